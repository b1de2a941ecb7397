import type { AttacheFile } from '../../protocol/receipts'
import { isImage } from '../../render/decoders'
import type { Examination } from './examine'

/** The fields that describe a file, in a receipt and in `info`. A field that does not apply is left out. */
export function descriptionOf(path: string, bytes: number, examination: Examination): AttacheFile {
  const { type, picture, durationMs, placeholder } = examination
  return {
    path,
    content_type: type,
    geometry: picture && isImage(type) ? `${picture.width}x${picture.height}` : null,
    bytes,
    ...(picture && { width: picture.width, height: picture.height }),
    ...(durationMs && { duration_ms: durationMs }),
    ...(picture?.video?.codec && { codec: picture.video.codec }),
    ...(picture?.pages && { pages: picture.pages }),
    ...(placeholder && { placeholder }),
  }
}
