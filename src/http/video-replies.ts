// The two replies of a video preset that are not its bytes: its status, and a redirect to the bucket.
import type { VideoViews } from '../media/video/conversions/video-views'
import type { Responder } from '../media/view'
import { jsonReply, type Reply } from './exchange'
import { redirectTo } from './redirect'
import { forHidden, type ResponseOptions, responderFor } from './respond'

/** The player's page may be on another origin, and must see a refusal too. A browser allows that only for a request without cookies. */
export const forPlayer = (reply: Reply): Reply => ({
  ...reply,
  headers: { ...reply.headers, 'Cache-Control': 'no-store', 'Access-Control-Allow-Origin': '*' },
})

export async function statusReply(options: ResponseOptions, preset: string, videos: VideoViews): Promise<Reply> {
  const { host, path } = options.view
  return forPlayer(jsonReply(await videos.status(host, path, preset, () => forHidden(options))))
}

/** Sends the client to the bucket. Where the store has no URLs, it sends the video itself. */
export function redirectingResponder(options: ResponseOptions): Responder<Reply> {
  const responder = responderFor(options)
  let isHidden = false
  return {
    ...responder,
    allowHidden() {
      responder.allowHidden()
      isHidden = true
    },
    async send(content, from) {
      const { pathInStore } = content
      const redirect =
        pathInStore && (await redirectTo(options.view.host.store, options, { ...content, isHidden }, pathInStore))
      return redirect || responder.send(content, from)
    },
  }
}
