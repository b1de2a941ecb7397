// The script that `embedAttache` names beside a video. A page may load it once for each video.
import { watchVideo } from './watch'

const WATCHED = Symbol.for('attache-kit.watched')

function watchAll(): void {
  for (const video of document.querySelectorAll<HTMLVideoElement>('video[data-attache-video]')) {
    if (!(WATCHED in video)) watchVideo(Object.assign(video, { [WATCHED]: true }), new AbortController().signal)
  }
}

if (document.readyState === 'loading') document.addEventListener('DOMContentLoaded', watchAll)
else watchAll()
// This finds a video that is added to the page later, when its first source fails.
document.addEventListener('error', watchAll, true)
