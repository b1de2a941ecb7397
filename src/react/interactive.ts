// The build marks this module 'use client', and keeps it apart from the components that run on the server.
export { AttacheInput, type AttacheInputProps } from './input'
export { type AttacheUploads, type UseUploadOptions, useAttacheUpload } from './use-upload'
export { VideoPlayer } from './video-player'
