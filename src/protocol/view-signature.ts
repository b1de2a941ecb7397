import { hmacSha256 } from './hmac'
import type { View } from './view-url'

/** The label keeps this signature from serving as any other, and JSON keeps the fields apart. */
export function signedViewText({ path, geometry, format, quality }: View, expires: string | undefined): string {
  return `attache-view-v1\n${JSON.stringify([path, geometry, format ?? '', String(quality ?? ''), expires ?? ''])}`
}

export function viewSignature(key: string, view: View, expires: string | undefined): string {
  return hmacSha256(key, signedViewText(view, expires))
}
