// A preset with `format: 'mp4'` is a video. A job converts each file once, and the result is kept in the store.

import { AttacheError, quote } from './errors'

/** What a video preset adds to its geometry and its watermark. */
export interface VideoSettings {
  /** The preset's name. */
  preset: string
  quality?: number | undefined
  muted?: boolean | undefined
  maxSeconds?: number | undefined
  /** A view is a redirect to the bucket. */
  redirect?: boolean | undefined
}

export interface VideoStatus {
  /** `pending` means that the video is waiting, or is being converted. */
  state: 'pending' | 'ready' | 'failed'
  /** From 0 to 1, once the conversion has begun. */
  progress?: number
  /** Why it failed, for a programmer. */
  reason?: string
}

export const noVideoPreset = (name: string): AttacheError =>
  new AttacheError('invalid_format', `status takes a preset with the format mp4, and ${quote(name)} is none.`)

/** With this flag in its query, the view of a video preset gives a `VideoStatus`. */
export const STATUS = 'status'

/** The player's script. It is among the views, so that a CDN passes it on, in a folder that no file can be in. */
export const PLAYER_PATH = '/view/.attache/player.js'
