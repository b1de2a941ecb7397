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
  /** The configured host that had the files. */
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
  /**
   * Allows requests by the app's own session. A valid token passes without it. Once this is set, an action that has no function
   * here needs a token, and so does a write from another origin that `UPLOAD_HEADERS` does not name.
   */
  authorize?: {
    /**
     * Returns a boolean, or a grant. `field` is the declared field that the request names, and an upload to a field needs a
     * `subject`. It is also called for the previews in that field's input.
     */
    upload?(
      context: RequestContext<Native> & { field: FieldName | undefined },
    ): MaybeAsync<boolean | SessionGrant<FieldName> | null | undefined>
    /** Returns whether the user may delete these files. Check that they own every path. */
    delete?(context: RequestContext<Native> & { paths: string[] }): MaybeAsync<boolean>
    /** Returns whether the user may back up these files. Check that they own every path. */
    backup?(context: RequestContext<Native> & { paths: string[] }): MaybeAsync<boolean>
    /**
     * It is called only for views that need a signature and have no valid one. `geometry` is as the URL has it, such as
     * `avatar@256w`. `operations` has those of the query, and none of a preset's own. If there are any, it is called a second
     * time, for `original`, and must allow both.
     */
    view?(
      context: RequestContext<Native> & { path: string; geometry: string; operations: OperationOptions },
    ): MaybeAsync<boolean>
  }
  /**
   * Runs before the receipt goes out, for every kind of upload. Throw to refuse the file. The uploader sees the first line of a
   * plain `Error`, and an `AttacheError` as it is. Other errors are only logged. The hook can `read` the file, but for tus only
   * as `original`. If it takes over 60 seconds, the browser may send a small file a second time.
   */
  onUpload?(receipt: Receipt, context: UploadContext<Native>): unknown
  /**
   * Runs at least once after the stores have dropped the files, or after `hold`. It is retried if it throws or outlasts
   * `limits.idleTimeout`. After a failure, it may get one delete's paths in several calls, and before the backup store has
   * dropped its copies.
   */
  onDelete?(paths: string[], context: DeleteContext): unknown
}
