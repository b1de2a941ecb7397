import type { Readable } from 'node:stream'

/** What a store knows about one file. */
export interface StoredFile {
  /** The whole key, with any prefix. */
  key: string
  /** The length in bytes. */
  size: number
  /** When this version was written. */
  lastModified: Date
  /** Any text that changes whenever the file's content changes. */
  version: string
  /** The MD5 in hex. Set it only if the store knows it for certain without reading the file. */
  md5?: string
  /** The type that the file was stored with, if the store keeps one. */
  contentType?: string
  /** For example `gzip`. The size, the MD5 and the body are then those of the encoded bytes. */
  contentEncoding?: string
}

export interface ReadOptions {
  /** The first and last byte to read, both included. The `size` in the result is still that of the whole file. */
  range?: { start: number; end: number }
}

export interface WriteOptions {
  /** The body's length in bytes, if the caller knows it. */
  size?: number
  /** The body's MD5 in hex, if the caller knows it. */
  md5?: string
  /** The type to store the file with. */
  contentType?: string
  /** Write only if the file has this version, or with null, only if there is no file. Otherwise throw `Conflict`. */
  ifVersion?: string | null
  /** A store calls this before the write resolves if it retried, since the earlier try may still write the file later. */
  onRetried?(): void
}

export interface UrlOptions {
  /** When the URL expires: in seconds from now, or as a date. The default is ten minutes. */
  expiry?: number | Date
  /** Parameters to sign into the URL, such as `response-content-disposition`. */
  query?: Record<string, string>
}

/** A place that files are read from. Its methods give undefined for a missing file, and throw for any other failure. */
export interface Source {
  /** Names the location, and holds no secret. Two objects with the same id must hold the same files. */
  readonly id: string
  /** Describes the file without reading it. */
  head(key: string): Promise<StoredFile | undefined>
  /** Opens the file. `file` must describe the same version that `body` holds. */
  read(key: string, options?: ReadOptions): Promise<{ file: StoredFile; body: Readable } | undefined>
  /** Gives the file's MD5. Implement this only if it is cheaper than a download. */
  md5?(key: string): Promise<string | undefined>
}

/** A `Source` that can also write, delete and list files. */
export interface Store extends Source {
  /** Resolves once the whole file is safely stored. If `body` throws, the old file stays, and the same error is thrown. */
  write(key: string, body: AsyncIterable<Uint8Array>, options?: WriteOptions): Promise<StoredFile>
  /** Deleting a missing file is not an error. */
  delete(key: string): Promise<void>
  /** Every file whose key starts with `prefix`, in any order. */
  list(prefix: string): AsyncIterable<StoredFile>
  /** Copies a file without downloading it. Gives false if that is not possible for this file or this target. */
  copy?(key: string, target: Store, targetKey: string, options?: Pick<WriteOptions, 'onRetried'>): Promise<boolean>
  /** Gives a URL at which anyone can read the file until the URL expires. */
  url?(key: string, options?: UrlOptions): Promise<string>
  /** Removes the unfinished writes to this key that a killed process left behind. */
  abandon?(key: string): Promise<void>
  /**
   * Uploads in parts, for direct uploads and large tus uploads. Parts do not go through `write`, so a wrapper that changes keys
   * or bytes must set this to undefined. `{ ...store }` leaves out the `multipart` of an S3 store. To keep it, copy it by name.
   */
  multipart?: Multipart | undefined
}

/** A multipart upload that has begun. No file appears at its key until the upload is completed. */
export interface OpenUpload {
  /** The key at which the file will appear. */
  key: string
  /** The store's id for the upload. */
  id: string
  /** True if the parts come through `sendPart`, and not through signed URLs. Every call gets the value that `begin` got. */
  sentByServer?: boolean
}

/** A part that the store has received. `complete` gets these values back. */
export interface UploadedPart {
  /** The first part has the number 1. */
  number: number
  /** Any text that changes when the part is replaced. */
  etag: string
  /** Only for a store that needs each part's checksum to complete an upload that is `sentByServer`. */
  crc32?: string
}

export type PartSize = { number: number; size: number }
/** Supabase does not tell a part's size. */
export type ListedPart = UploadedPart & { size?: number | undefined }
export type CopySource = Pick<StoredFile, 'key' | 'version' | 'size'>
export type CopyOptions = Pick<WriteOptions, 'onRetried'> & { contentType: string }

/**
 * The steps of a multipart upload. Each step may run in a different process. Some failures need an error with the `name`
 * that S3 uses: `NoSuchUpload` if the upload has ended, `InvalidPart` for an outdated ETag, `NotImplemented` to decline.
 */
export interface Multipart {
  /** Starts an upload to `target.key`, and gives `target` with an `id`. */
  begin(target: Omit<OpenUpload, 'id'>, contentType: string): Promise<OpenUpload>
  /** Gives a URL and headers for a browser to PUT one part of exactly this size. The URL must fail once the upload ends. */
  signPart(
    upload: OpenUpload,
    part: PartSize,
    seconds: number,
  ): Promise<{ url: string; headers: Record<string, string> }>
  /** Stores one part. `body` has exactly `size` bytes, and does not wait for a client. */
  sendPart(upload: OpenUpload, part: PartSize, body: AsyncIterable<Uint8Array>): Promise<UploadedPart>
  /** Lists the parts that have arrived. Once the upload is completed or aborted, it gives undefined, or else no parts. */
  parts(upload: OpenUpload): Promise<ListedPart[] | undefined>
  /** Creates the file from exactly these parts, in the order of their numbers. */
  complete(upload: OpenUpload, parts: UploadedPart[], file: WriteOptions & { size: number }): Promise<StoredFile>
  /** Removes the parts. Aborting an upload that has already ended is no error. */
  abort(upload: OpenUpload): Promise<void>
  /** Copies a file inside the store, with a new content type. Throws `Conflict` if the source now has another version. */
  copy(source: CopySource, key: string, options: CopyOptions): Promise<void>
  /**
   * Makes a part from the source's bytes `start` to `end`, both included. Gives undefined if the store cannot. If the source
   * has another version, it throws `Conflict`, or gives undefined for an upload that is `sentByServer`.
   */
  copyPart?(
    source: CopySource,
    upload: OpenUpload,
    part: { number: number; start: number; end: number },
  ): Promise<UploadedPart | undefined>
  /** Lists the open uploads whose keys start with `prefix`, so that forgotten uploads can be aborted. */
  list?(prefix: string): AsyncIterable<OpenUpload & { began: Date }>
}
