import type { Settings } from '../../../config/options'
import type { CachedFile, FileVersion } from '../../../defog/file-cache'
import type { LateWrites } from '../../../lifecycle/late-writes'
import { sourceAt } from '../../../protocol/sources'
import type { Host } from '../../../storage/host'
import { SOURCE_PREFIX } from '../../../storage/size-folders'
import type { Background } from '../../../util/background'
import type { TypedCachedFile } from '../../content'
import { METADATA_NOTE } from '../../describe/metadata'
import type { HostSizeRequest } from '../sizes'
import { encode, MAX_SIZE_BYTES, nameOf, REDUCED_NAME, reducedStampOf, stampOf } from './format'
import { Lookup, peekCopy } from './lookup'
import { SizeReader } from './reader'
import { SizeWriter } from './writer'

export type { Lookup }

interface Needs {
  lateWrites: LateWrites
  background: Background
  settings: Pick<Settings, 'limits' | 'logger'>
}

/** The sizes that hosts with `STORE_SIZES` share through their store. For any other host, each method does nothing. */
export class StoredSizes {
  readonly #reader: SizeReader
  readonly #writer: SizeWriter

  constructor(private readonly needs: Needs) {
    this.#reader = new SizeReader(needs.settings.logger)
    this.#writer = new SizeWriter(needs)
  }

  peek(host: Host, file: FileVersion, request: HostSizeRequest): TypedCachedFile | undefined {
    return host.storeSizes ? peekCopy(file, this.#nameOf(host, file.path, request), request) : undefined
  }

  lookUp(host: Host, path: string, request: HostSizeRequest): Lookup | undefined {
    return host.storeSizes ? new Lookup(this.#reader, host, path, this.#nameOf(host, path, request)) : undefined
  }

  /** Stores a size that was made here, after the reply. */
  keep(host: Host, file: FileVersion, request: HostSizeRequest, made: TypedCachedFile, replaces: boolean): void {
    const { cached, type, isIcon, isStandIn, isPartial } = made
    if (!host.storeSizes || isIcon || isStandIn || isPartial || cached.size > MAX_SIZE_BYTES) return
    const name = this.#nameOf(host, file.path, request)
    const object = encode({ stamp: stampOf(file, name, request), type, bytes: cached.read() })
    this.#writer.add(host, file.path, { name, object, replaces })
  }

  /** Stores a reduced copy, together with the metadata that a size's plan needs. */
  keepReducedCopy(host: Host, file: FileVersion, copy: CachedFile): void {
    const metadata = file.peek(METADATA_NOTE)?.note
    if (!metadata) return
    // A copy that saves little is stored empty, so that no other node makes it again.
    const bytes = copy.size > file.size / 2 ? Buffer.alloc(0) : copy.read()
    const object = encode({ stamp: reducedStampOf(file), type: 'image/jpeg', metadata, bytes })
    this.#writer.add(host, file.path, { name: REDUCED_NAME, object, replaces: true, isLate: true })
  }

  #nameOf(host: Host, path: string, request: HostSizeRequest): string {
    return (sourceAt(host, path) ? SOURCE_PREFIX : '') + nameOf(request, this.needs.settings.limits)
  }
}
