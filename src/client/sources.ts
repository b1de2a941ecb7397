import { badInput } from '../protocol/errors'
import type { Size } from '../protocol/geometry'
import type { Receipt } from '../protocol/receipts'

/** The bytes of a file. A string is not accepted, because it could mean a path, a URL or the content. */
export type Source = Blob | Uint8Array | ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>

/** A file's path, with any other receipt fields that the app saved. A database may return null for a missing field. */
export type FileFields = { path: string } & {
  [Field in Exclude<keyof Receipt, 'path'>]?: Receipt[Field] | null | undefined
}

/** A file's path, or anything that has it, such as its receipt. */
export type FileRef = string | FileFields | { path: string }
export type FileRefs = FileRef | readonly (FileRef | null | undefined)[] | null | undefined

export function pathOf(file: FileRef): string {
  const path = typeof file === 'string' ? file : file?.path
  if (typeof path === 'string' && path) return path
  throw badInput('invalid_path', 'A file is a path, or a receipt that has one.')
}

export const fieldsOf = (file: FileRef): Partial<FileFields> => (typeof file === 'string' ? {} : file)

export function sourceSizeOf(file: FileRef): Size | undefined {
  const fields = fieldsOf(file)
  const [width, height] = (fields.geometry || `${fields.width}x${fields.height}`).split('x').map(Number)
  return width && height ? { width, height } : undefined
}

export const pathsOf = (files: FileRefs): string[] => [files].flat().flatMap((file) => (file ? pathOf(file) : []))

/** The name and size of a source, where known. A File has both, and a stream from `fs` has a path. */
export function describeSource(source: Source): { name?: string; size?: number } {
  if (source instanceof Uint8Array) return { size: source.length }
  const { name, path, size, stream, getReader } = Object(source)
  if (typeof stream === 'function') return { name, size }
  if (getReader || Symbol.asyncIterator in Object(source)) return { name: typeof path === 'string' ? path : undefined }
  throw new TypeError(
    'A source is a Blob, a Uint8Array or a stream. For a URL use uploadUrl, and for a path fs.createReadStream.',
  )
}
