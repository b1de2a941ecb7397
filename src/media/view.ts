import { variantOf } from '../protocol/transform'
import { type Hiding, showsPoster } from '../protocol/view-policy'
import type { Host } from '../storage/host'
import type { Content } from './content'
import type { HostSizeRequest } from './sizes/sizes'

/** One request for one file. Without `resize`, the request is for the original. */
export class View {
  /** Names the requested size. Empty for the original. */
  readonly variant: string
  /** A key that is unique among the views of all hosts. */
  readonly key: string
  readonly resize: HostSizeRequest | undefined

  constructor(
    readonly host: Host,
    readonly path: string,
    resize: HostSizeRequest | undefined,
    /** Set for an original whose location is hidden. */
    readonly hiding?: Hiding,
  ) {
    this.resize =
      resize && !resize.transform.isPoster && !showsPoster(host, path) ? { ...resize, noPosters: true } : resize
    const markVersion = resize?.mark ? ` ${resize.mark.version}` : ''
    const fontVersions = resize?.fonts?.map(({ version }) => ` ${version}`).join('') ?? ''
    this.variant = resize ? variantOf(resize.transform, resize.accepted) + markVersion + fontVersions : ''
    this.key = `${host.name} ${hiding ?? this.variant}\0${path}`
  }
}

/** The HTTP side of a view. Its methods are called again if a cached file turns out to be damaged. */
export interface Responder<Reply> {
  /** Whether the reply has no body, as for a HEAD. */
  headersOnly: boolean
  /** Is called before a reply with a file that is not saved yet. It throws a 404 unless this request may see such a file. */
  allowHidden(): void
  /** The 304 or the 412, if the request's conditions call for one with this ETag. */
  conditionalReply(etag: string): Reply | undefined
  send(content: Content, from: 'memory' | 'disk' | 'store' | 'miss'): Reply | Promise<Reply>
  /** A signal that aborts when the client disconnects. It is requested only when there is work to cancel. */
  signal(): AbortSignal | undefined
}
