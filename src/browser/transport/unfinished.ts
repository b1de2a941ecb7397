import type { SenderOptions } from './requests'
import { grantTextOf } from './token'

/** A file's unfinished uploads, so that a retry can resume one. An upload is resumed only for the same field and grant. */
export class Unfinished<Handle> {
  #files = new WeakMap<Blob, Map<string, Handle>>()

  /** Returns the handle and forgets it, so that two uploads of one file never share it. */
  take(file: Blob, options: SenderOptions): Handle | undefined {
    const handles = this.#files.get(file)
    const handle = handles?.get(keyOf(options))
    handles?.delete(keyOf(options))
    return handle
  }

  keep(file: Blob, options: SenderOptions, handle: Handle): void {
    this.#files.set(file, (this.#files.get(file) ?? new Map()).set(keyOf(options), handle))
  }
}

const keyOf = ({ field, token }: SenderOptions): string => JSON.stringify([field, grantTextOf(token)])
