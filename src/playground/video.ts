// Shows a video or an animation as the development host's video preset makes it.
import { watchVideo } from '../browser/player/watch'
import { embedAttache } from '../client/embed'
import { kindOf } from '../client/embed-markup'
import { PLAYGROUND_PRESETS } from '../protocol/playground'
import type { Receipt } from '../protocol/receipts'
import { byId } from './by-id'

let shown = new AbortController()

export function showVideo(file: Receipt | undefined): void {
  shown.abort()
  shown = new AbortController()
  const moves = file !== undefined && (kindOf(file) === 'video' || file.content_type === 'image/gif')
  byId('video').hidden = !moves
  // `embedAttache` escapes every value. Its script tag does not run when it is set in this way.
  byId('player').innerHTML = moves ? embedAttache(file, PLAYGROUND_PRESETS.clip) : ''
  const video = byId('player').querySelector('video')
  if (video) watchVideo(video, shown.signal)
}
