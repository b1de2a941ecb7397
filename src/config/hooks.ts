import type { Grant } from '../protocol/grants'
import type { OperationOptions } from '../protocol/operation-options'
import type { Receipt } from '../protocol/receipts'

type MaybeAsync<T> = T | Promise<T>

export interface RequestContext<Native = unknown> {
  /** The configured host that matched. */
  host: string
  /** The request, for its URL and headers. A hook must not read its body. */
  request: Request
  /** The framework's own object: Express's `req`, Koa's `ctx`, Next's request, Bun's server, or Node's `req`. */
  native: Native
}

/** `request` is missing for an upload that the app makes in its own process. */
export type UploadContext<Native = unknown> = Pick<RequestContext, 'host'> & Partial<RequestContext<Native>>

export interface DeleteContext {
  host: string
  /**
   * For each path, a URL prefix to purge from a CDN. An upload's prefix matches all its sizes. For a file that may share its
   * folder with others, the prefix matches nothing, so purge that file by its tag.
   */
  prefixes: string[]
  /** For each path, the tag that all its views carry in `Cache-Tag` and `Surrogate-Key`. */
  tags: string[]
  /** It is set if the files are only held. Purge them from the CDN, but do not treat them as deleted. */
  held?: true
}

/** What the app's session lets one upload do. An upload to a field is refused if `subject` is missing. */
type SessionGrant<FieldName extends string> = Omit<Grant<FieldName>, 'subject'> & { subject?: Grant['subject'] | null }

export interface Hooks<Native, FieldName extends string = string> {
  /** Allows requests by the app's own session. Once this is set, an action that has no function here needs a token. */
  authorize?: {
    /** `field` is the declared field that the request names. It is also called for the previews in that field's input. */
    upload?(
      context: RequestContext<Native> & { field: FieldName | undefined },
    ): MaybeAsync<boolean | SessionGrant<FieldName> | null | undefined>
    delete?(context: RequestContext<Native> & { paths: string[] }): MaybeAsync<boolean>
    backup?(context: RequestContext<Native> & { paths: string[] }): MaybeAsync<boolean>
    /**
     * It is called only for views that need a signature and have no valid one. If the query has operations, it is called
     * a second time, for `original`, and must allow both.
     */
    view?(
      context: RequestContext<Native> & { path: string; geometry: string; operations: OperationOptions },
    ): MaybeAsync<boolean>
  }
  /** Runs before the receipt goes out. Throw to refuse the file; the uploader sees the error's message. */
  onUpload?(receipt: Receipt, context: UploadContext<Native>): unknown
  /** Runs at least once after the stores have dropped the files, or after `hold`, and is retried if it throws. */
  onDelete?(paths: string[], context: DeleteContext): unknown
}
