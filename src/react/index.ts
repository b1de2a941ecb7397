export type { UploadState } from '../browser/uploads'
export { AttacheEmbed, type AttacheEmbedProps, AttacheImage, type AttacheImageProps } from './image'
export { AttacheInput, type AttacheInputProps, type AttacheUploads, useAttacheUpload } from './interactive'
export { attacheLoader, type LoaderOptions } from './loader'
