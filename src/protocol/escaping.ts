/** Escapes text so that it has no special meaning in a URL, an HTML attribute, a `srcset` or CSS. */
export function escapeSegment(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`)
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' }

export const escapeHtml = (text: unknown): string =>
  String(text).replace(/[&<>"']/g, (char) => ENTITIES[char] as string)
