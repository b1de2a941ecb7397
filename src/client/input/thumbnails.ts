// The URLs of the pictures that an input shows of its stored files.
import { type Field, PREVIEW, PREVIEW_SIZES } from '../../protocol/fields'
import { fieldOf } from '../../protocol/paths'
import type { Receipt } from '../../protocol/receipts'
import type { SignedParams } from '../../protocol/tokens'
import { THUMBNAIL } from '../../protocol/view-url'
import { attacheUrl, type GeometryOrPreset } from '../url'

/** The input's options that decide these URLs. */
interface PictureSettings {
  field?: Field | undefined
  url?: string | undefined
  viewUrl?: string | undefined
  layout?: 'list' | 'grid' | undefined
  thumbnail?: GeometryOrPreset | undefined
  params?: SignedParams | (() => unknown) | undefined
}

export const GRID_WIDTH = 480

/** The URL at which an uploader sees their own file of a field. It never goes through a CDN, so it ignores `viewUrl`. */
export function previewUrl(
  path: string,
  size: string,
  url: string | undefined,
  token: SignedParams | undefined,
): string {
  const { uuid = '', expiration = '', hmac } = token ?? {}
  const proof = hmac ? `&${new URLSearchParams({ uuid, expiration: `${expiration}`, hmac })}` : ''
  return `${attacheUrl(path, size, { url })}?${PREVIEW}${proof}`
}

/** The presets that the file's field lists, if that is the input's field. Such a file has no other public size. */
export const presetsOf = (path: string, { field }: PictureSettings): readonly string[] | undefined =>
  field && field.name === fieldOf(path) ? field.presets : undefined

/** The URL of the first preset of the file's field. That preset may show only a part of the picture. */
export function firstPresetUrl(path: string, look: PictureSettings): string | undefined {
  const preset = presetsOf(path, look)?.[0]
  return preset && attacheUrl(path, preset, { url: look.viewUrl ?? look.url })
}

/** Whether the file's preview cannot be requested yet, because the `params` function has not given a token. */
export const needsToken = (receipt: Receipt | undefined, { params }: PictureSettings): boolean =>
  typeof params === 'function' && Boolean(receipt?.geometry && fieldOf(receipt.path))

/** The URLs to try for a stored file's picture in the list, best first. */
export function thumbnailsOf(receipt: Receipt | undefined, settings: PictureSettings): string[] {
  if (!receipt?.geometry || needsToken(receipt, settings)) return []
  const { path } = receipt
  const { url, viewUrl = url, layout, thumbnail, params } = settings
  const best = thumbnail ?? (layout === 'grid' ? `${GRID_WIDTH}>` : THUMBNAIL)
  const ordinary = [best, THUMBNAIL].map((geometry) => attacheUrl(path, geometry, { url: viewUrl }))
  if (!fieldOf(path)) return ordinary
  const preview = previewUrl(path, PREVIEW_SIZES[layout ?? 'list'], url, params as SignedParams | undefined)
  if (!presetsOf(path, settings)) return [preview, ...ordinary]
  const preset = firstPresetUrl(path, settings)
  return preset ? [preview, preset] : [preview]
}
