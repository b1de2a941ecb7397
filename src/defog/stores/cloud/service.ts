import type { Readable } from 'node:stream'
import type { ReadOptions, StoredFile, WriteOptions } from '../store'

/** A blob or an object. Its `key` is the name that the service has for it. */
export interface CloudFile extends StoredFile {
  /** The `writeId` of the write that created it, if that write was ours. */
  writeId?: string | undefined
}

export interface Download {
  file: CloudFile
  body: Readable
  /** The reply's `Content-Range`. */
  range: string | undefined
}

export interface Target extends Pick<WriteOptions, 'ifVersion' | 'md5'> {
  name: string
  contentType: string
  /** It is stored with the file, so that a write can recognize its own file if the reply is lost. */
  writeId: string
}

export interface Part {
  bytes: Buffer
  /** In base64. */
  md5: string
  /** The position of the part's first byte in the file. */
  start: number
}

/** A write in several parts. They are sent in order, and each call may be repeated. No file appears before `finish`. */
export interface PartedWrite {
  send(part: Part, signal: AbortSignal): Promise<void>
  finish(last: Part, signal: AbortSignal): Promise<CloudFile>
}

/**
 * The requests to one container or bucket, through its maker's SDK. Each method makes one try, and gives undefined for a
 * missing file. `cloudStore` adds the deadlines and the retries.
 */
export interface Service {
  head(name: string, signal: AbortSignal): Promise<CloudFile | undefined>
  read(name: string, range: ReadOptions['range'], signal: AbortSignal): Promise<Download | undefined>
  put(target: Target, whole: Part, signal: AbortSignal): Promise<CloudFile>
  begin(target: Target): Promise<PartedWrite>
  delete(name: string, signal: AbortSignal): Promise<void>
  page(prefix: string, token: string | undefined, signal: AbortSignal): Promise<{ files: CloudFile[]; next?: string }>
  /** `target` is a service of the same `kind`. Gives false if this file cannot be copied there. */
  copy(file: CloudFile, target: Service, name: string, signal: AbortSignal): Promise<boolean>
  url(name: string, expires: Date, query: Record<string, string>, signal: AbortSignal): Promise<string>
  /** Turns an error of the SDK into a `ServiceError`. */
  errorOf(error: unknown): Error
}

export interface CloudPlace {
  id: string
  /** Files can be copied between places of the same kind. */
  kind: string
  /** Seconds of silence after which a request fails. */
  timeout: number | undefined
  /** Matches the characters that the service, or its SDK, would refuse or change in a name. It has the flags `gu`. */
  unfit: RegExp
  isTooLong(name: string): boolean
  /** False if the credentials cannot sign URLs. */
  signsUrls: boolean
  /** Loads the SDK. It is called at the first request. */
  connect(): Promise<Service>
}

export const hexOf = (base64: string | undefined): string | undefined =>
  base64 ? Buffer.from(base64, 'base64').toString('hex') : undefined

/** For a reply that lacks what every reply of the service has. */
export const foreignReply = (): Error =>
  new Error("the reply is not recognizably the store's; a gateway may be answering in its place")
