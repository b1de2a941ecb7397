// The folder format-2 was written by the build of commit a1f1e73. It adds stored sizes, open writes, checksums, uploads
// straight to the bucket, and the parts of large tus uploads.
import { describeFormat } from './every-format'
import { describeSinceFormat2 } from './since-format-2'

describeFormat(2)
describeSinceFormat2(2)
