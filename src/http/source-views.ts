// What is different about the view of a source's file: it must be a picture, and it may change.
import type { Content } from '../media/content'
import type { Responder } from '../media/view'
import { notFound } from '../protocol/errors'
import { nowInSeconds } from '../protocol/tokens'
import type { Call, Reply } from './exchange'
import { type ResponseOptions, responderFor } from './respond'

/** A picture, or a gzipped SVG. Sizes and `info` are made only of pictures anyway. */
const isPicture = ({ type }: Content): boolean => type.startsWith('image/')

/** With `neverChanges`, the file's name already says which version it is. */
export function sourceResponder(options: ResponseOptions, call: Call, neverChanges = false): Responder<Reply> {
  const { sharing, view } = options
  const lasting = responderFor(options)
  const brief = responderFor({
    ...options,
    // The time runs from the reply, and not from the request.
    get sharing() {
      const until = nowInSeconds() + Math.floor(call.settings.revalidateAfter) + 1
      return typeof sharing === 'number' ? Math.min(sharing, until) : sharing === 'public' ? until : sharing
    },
  })
  return {
    ...brief,
    // The file's type is not known yet. Only a client that has its ETag may learn that it exists.
    conditionalReply: (etag) =>
      options.header('if-none-match')?.includes(etag.replace('W/', '')) ? brief.conditionalReply(etag) : undefined,
    send(content, from) {
      if (!view.resize && !isPicture(content)) throw notFound()
      return (neverChanges || (content.rev && call.query.get('rev') === content.rev) ? lasting : brief).send(
        content,
        from,
      )
    },
  }
}
