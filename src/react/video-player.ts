import { createElement, Fragment, forwardRef, useEffect, useImperativeHandle, useRef } from 'react'
import { watchVideo } from '../browser/player/watch'
import type { Markup } from '../client/image-markup'
import { type Rest, render } from './render'

/** The player of a video preset. It needs a new `key` when its sources change, since a browser reads them only once. */
export const VideoPlayer = /* @__PURE__ */ forwardRef<HTMLElement, { markup: Markup; rest: Rest }>(function VideoPlayer(
  { markup, rest },
  ref,
) {
  const video = useRef<HTMLVideoElement>(null)
  useImperativeHandle(ref, () => video.current as HTMLVideoElement, [])
  useEffect(() => {
    const mounted = new AbortController()
    if (video.current) watchVideo(video.current, mounted.signal)
    return () => mounted.abort()
  }, [])
  return createElement(
    Fragment,
    null,
    render(markup, { ...rest, ref: video }),
    ...(markup.after ?? []).map((each) => render(each)),
  )
})
