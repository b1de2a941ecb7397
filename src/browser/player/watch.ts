// Makes a video preset's player wait for its conversion, and gives words where nothing can play.
import { STATUS, type VideoStatus } from '../../protocol/video'

const PAUSE_MS = { first: 1000, most: 15_000 }
/** How often a video that is ready is loaded before the player gives up. */
const MAX_LOADS = 2

/** `reload` means that the video's signed URL has expired. */
type State = VideoStatus['state'] | 'reload'

/** Gives undefined if the server could not tell. */
async function stateAt(source: string, signal: AbortSignal): Promise<State | undefined> {
  const url = new URL(source)
  url.searchParams.set(STATUS, '')
  const response = await fetch(url, { signal }).catch(() => undefined)
  if (!response || response.status > 500 || response.status === 429) return undefined
  if (response.status === 403 && url.searchParams.has('expires')) return 'reload'
  return response.ok ? (await response.json().catch(() => undefined))?.state : 'failed'
}

/** A link to another origin cannot be checked, and is taken to work. */
const isServed = async ({ href, origin }: HTMLAnchorElement, signal: AbortSignal): Promise<boolean> =>
  origin !== location.origin ||
  fetch(href, { method: 'HEAD', redirect: 'manual', signal }).then(
    ({ status }) => status < 400,
    () => true,
  )

/** Watches a `<video data-attache-video>` until `signal` aborts, or the element leaves the page. */
export function watchVideo(video: HTMLVideoElement, signal: AbortSignal): void {
  const converted = video.querySelector('source') as HTMLSourceElement
  const note = video.nextElementSibling?.matches('.attache-video-note')
    ? (video.nextElementSibling as HTMLElement)
    : undefined
  const hasControls = video.controls
  let state: State | undefined
  let [isWaiting, loads] = [false, 0]

  /** A browser that lacks the original's codec may load it for its sound alone. */
  const showsPicture = (): boolean => video.readyState > 0 && video.videoWidth > 0 && !video.error
  const isStuck = (): boolean =>
    video.networkState === video.NETWORK_NO_SOURCE || (video.readyState > 0 && !showsPicture()) || Boolean(video.error)

  function show(): void {
    const shown = state !== 'ready' && isStuck() ? state : undefined
    video.controls = hasControls && !shown
    if (!note || (note.dataset.state ?? '') === (shown ?? '')) return
    note.dataset.state = shown ?? ''
    note.hidden = !shown
    for (const span of note.querySelectorAll('span')) span.hidden = span.dataset.state !== shown
    const link = note.querySelector('a')
    if (!link || !shown) return
    // A link to the converted video is of use only if that is ready, and this browser cannot play it.
    const isOfConverted = link.pathname === new URL(converted.src).pathname
    link.hidden = true
    if (shown !== 'reload' && (!isOfConverted || loads > 0))
      void isServed(link, signal).then((served) => (link.hidden = !served))
  }

  async function wait(): Promise<void> {
    for (
      let pause = PAUSE_MS.first;
      !signal.aborted && video.isConnected;
      pause = Math.min(pause * 1.3, PAUSE_MS.most)
    ) {
      state = (await stateAt(converted.src, signal)) ?? 'pending'
      if (signal.aborted) return
      if (state === 'ready' && ++loads > MAX_LOADS) state = 'failed'
      show()
      if (state === 'ready') return load()
      if (state !== 'pending') return
      await new Promise((resolve) => setTimeout(resolve, pause))
    }
  }

  function load(): void {
    // A visitor who is watching the original is not interrupted.
    if (showsPicture() && video.played.length > 0) return
    const wasAskedToPlay = !video.paused
    video.load()
    if (wasAskedToPlay) video.play().catch(() => {})
  }

  function onSourceFailed(): void {
    if (isWaiting || state === 'failed') return
    isWaiting = true
    void wait().finally(() => (isWaiting = false))
  }

  converted.addEventListener('error', onSourceFailed, { signal })
  for (const type of ['error', 'loadedmetadata'])
    video.addEventListener(type, () => setTimeout(show), { signal, capture: true })
  signal.addEventListener('abort', () => (video.controls = hasControls))
  // The first source may have failed before this script ran.
  if (video.networkState === video.NETWORK_NO_SOURCE || (video.currentSrc && video.currentSrc !== converted.src))
    onSourceFailed()
}
