// `save` signs a file's focal point. A host that refuses `gravity` then takes this one point, for this one file.
import { hmacSha256, sameText } from './hmac'

/** The first line keeps the signature from being valid for anything else, such as a private view. */
export const signFocus = (key: string, path: string, focus: string): string =>
  hmacSha256(key, `attache-focus-v1\n${JSON.stringify([path, focus])}`).slice(0, 24)

export const isSignedFocus = (keys: readonly string[], path: string, focus: string, signature: string): boolean =>
  keys.some((key) => sameText(signFocus(key, path, focus), signature))
