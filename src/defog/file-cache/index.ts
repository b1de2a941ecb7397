// The server uses the cache only through this file. These exports are not part of defog's public API.
export type { Producer, Production } from '../derive'
export { isDiskFull } from '../full-disk'
export { CacheFolder } from './cache-folder'
export { type ByteRange, CachedFile, PURGE_LAG_MS, StaleFile } from './cached-file'
export type { DiskSpace } from './disk-space'
export { type DeleteWatch, FileCache } from './file-cache'
export { FileVersion } from './file-version'
export { Spool } from './spool'
