import { contractThrough } from './contract'

contractThrough('Next.js Pages Router')
