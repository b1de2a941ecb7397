import { constants, open } from 'node:fs/promises'
import { type ByteSize, parseByteSize } from '../protocol/byte-size'
import type { Lease } from './cache/lease'
import { openProxy } from './download'
import { type CloseSettings, FileEdit } from './edit'
import { errnoOf } from './errors'
import type { Mirror } from './mirror'
import { type ParsedMode, parseMode } from './modes'
import { type CloseOptions, type ProxyFile, proxyFile } from './proxy-file'
import type { Store } from './stores/store'
import type { BackgroundUploads } from './upload'

export interface OpenOptions extends CloseOptions {
  /** How much cache space to reserve for a file that will be written. By default, the cloud file's size. */
  sizeHint?: ByteSize
}

/** The state that all handles of one defog instance share. */
export interface DefogState {
  mirror: Mirror<Store>
  background: BackgroundUploads
  prefix: string
  defaults: CloseSettings
  /** Counts the writes and deletes of this defog instance. A listing is out of date once this number has changed. */
  changes: number
}

export function closeSettingsOf(defaults: CloseSettings, options: CloseOptions): CloseSettings {
  const { persist = defaults.persist, synchronize = defaults.synchronize, overwrite = defaults.overwrite } = options
  if (typeof synchronize !== 'boolean' && synchronize !== 'async') {
    throw new TypeError(`synchronize is true, false or 'async', not ${JSON.stringify(synchronize)}.`)
  }
  return { persist, synchronize, overwrite }
}

export function bytesOf(option: string, size: ByteSize | undefined): number | undefined {
  const bytes = size === Infinity ? size : parseByteSize(size)
  if (bytes !== undefined || size === undefined) return bytes
  throw new TypeError(`${option} is a number of bytes, or text such as "25MB", not ${JSON.stringify(size)}.`)
}

/** Wraps a file that is only read. `shouldPersist` decides from the close's options whether the proxy is kept. */
export async function readOnlyFile<Content extends string | Buffer>(
  key: string,
  mode: ParsedMode,
  obtain: () => Promise<Lease>,
  shouldPersist: (options: CloseOptions) => boolean | undefined,
): Promise<ProxyFile<Content>> {
  for (let attempt = 1; ; attempt++) {
    const lease = await obtain()
    try {
      const end = async (options: CloseOptions = {}): Promise<void> => lease.release(shouldPersist(options))
      const fileHandle = await open(lease.path, 'r')
      return proxyFile({ key, path: lease.path, mode, fileHandle, streamTimeoutMs: 0, end })
    } catch (error) {
      lease.release()
      // Someone may have deleted the cached file before it was opened here, so get the file again.
      if (errnoOf(error) !== 'ENOENT' || attempt === 5) throw error
    }
  }
}

export async function openFile<Content extends string | Buffer>(
  shared: DefogState,
  key: string,
  modeText: string,
  options: OpenOptions,
): Promise<ProxyFile<Content>> {
  const { mirror, background, prefix } = shared
  const mode = parseMode(modeText)
  const atOpen = closeSettingsOf(shared.defaults, options)
  const sizeHint = bytesOf('sizeHint', options.sizeHint)
  mirror.logger.debug({ key: prefix + key, mode: modeText }, 'opening')
  if (!mode.writable) {
    const obtain = (): Promise<Lease> => openProxy(mirror, prefix + key)
    return readOnlyFile(key, mode, obtain, (atClose) => atClose.persist ?? atOpen.persist)
  }

  const edit = await FileEdit.open(mirror, prefix + key, mode, sizeHint)
  async function end(atClose: CloseOptions | undefined): Promise<void> {
    let closeSettings: CloseSettings | undefined
    try {
      closeSettings = atClose && closeSettingsOf(atOpen, atClose)
    } catch (error) {
      // A mistyped option must not lose the changes.
      await edit.close({ ...atOpen, persist: true, synchronize: false }, background)
      throw error
    }
    if (!closeSettings) return edit.discard()
    await edit.close(closeSettings, background).finally(() => shared.changes++)
  }
  try {
    // Do not create the file: if the local copy has vanished, the open must fail and not give an empty file.
    const fileHandle = await open(edit.path, mode.base === 'a' ? appending(mode) : mode.flags)
    return proxyFile({ key, path: edit.path, mode, fileHandle, streamTimeoutMs: mirror.settings.lockTimeoutMs, end })
  } catch (error) {
    edit.discard()
    throw error
  }
}

const appending = (mode: ParsedMode): number =>
  constants.O_APPEND | (mode.readable ? constants.O_RDWR : constants.O_WRONLY)
