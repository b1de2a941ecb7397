// An app declares the files that it holds. The upload's limits, the input, who sees what and `save` all follow from that.
import type { ByteSize } from './byte-size'
import { AttacheError, quote } from './errors'
import type { OrUndefined } from './or-undefined'

interface FieldKeys<PresetName extends string> {
  /** Content types, such as `application/pdf` or `video/*`. `picture/*` takes only images that decode. */
  accept?: string | readonly string[]
  /** The limit for each file, as a number or like `'20MB'`. The default is 100 MB. */
  maxBytes?: ByteSize
  /** The most files, up to 1,000. With the default of 1, the field's value is one file or null. With more, it is a list. */
  maxFiles?: number
  /** Views need a signature, or the app's `authorize.view`. */
  private?: boolean
  /**
   * The only sizes that are served without a signature. If this is left out, the host's rules apply. To protect a watermarked
   * photo, list only presets that have the mark, or that are too small to matter.
   */
  presets?: readonly PresetName[]
  /** Its files start out held, until the app calls `release`. */
  review?: boolean

  // The rest are options of the input. The server does not check them.
  /** Lets the user choose a focal point, or a crop of this shape. `save` stores the cut picture and deletes the whole one. */
  edit?: 'focus' | { aspect: number }
  /** `grid` shows tiles, for photos. The default is `list`. */
  layout?: 'list' | 'grid'
  /** Lets the user change the order of the files. */
  reorder?: boolean
  /** The browser does not send the form without a file. `save` still accepts an empty field. */
  required?: boolean
  /** Scales a photo down in the browser if a side is over `maxSide` pixels. The copy has no EXIF data. */
  shrink?: { maxSide: number }
  /** Sends files straight to the bucket, on a host with `DIRECT_UPLOADS`. */
  direct?: boolean
  /** A larger file is sent in pieces of this size. The default is 8 MiB, or 4 MB with `direct`. */
  maxRequestBytes?: number
  /** Sends cookies to an attache on another origin. */
  withCredentials?: boolean
  /** Leaves out the input's built-in styles. */
  unstyled?: boolean
  /** The texts that the input shows, for another language. */
  labels?: Record<string, string>
  /** The input's text for each error code. */
  messages?: Record<string, string>
}

export type FieldDefinition<PresetName extends string = string> = OrUndefined<FieldKeys<PresetName>>

/** A field with its name, as `defineFields` gives it. */
export type Field = FieldDefinition & { name: string }

/** Definitions by name, as a host's `FIELDS`. */
export type Fields<PresetName extends string = string> = Record<string, FieldDefinition<PresetName>>

/** Stands for fields or presets that the types do not know. It lets a plain `Attache` hold an instance that has any. */
// biome-ignore lint/suspicious/noExplicitAny: only `any` is assignable in both directions
export type Unchecked = any

/** Makes a misspelt key a type error, which a generic parameter would otherwise allow. */
type OnlyKnownKeys<Given> = {
  [Name in keyof Given]: { [Key in Exclude<keyof Given[Name], keyof FieldDefinition>]: never }
}

/**
 * Gives each definition its name. The result is a plain value, for a host's `FIELDS` and for browsers alike. A field's name is
 * part of its files' paths, so do not rename a field that has files.
 */
export function defineFields<const Given extends Fields>(
  definitions: Given & OnlyKnownKeys<Given>,
): { [Name in keyof Given]: Given[Name] & { name: Name } } {
  const named = Object.entries<FieldDefinition>(definitions).map(([name, field]) => [name, { ...field, name }])
  return Object.fromEntries(named)
}

/** One of a host's fields, after it has been validated. */
export interface HostField {
  name: string
  accept: readonly string[] | undefined
  maxBytes: number
  maxFiles: number
  private: boolean
  review: boolean
  direct: boolean
  presets: readonly string[] | undefined
}

export function declaredField(
  fields: ReadonlyMap<string, HostField> | undefined,
  name: string,
  code: 'unknown_field' | 'invalid_config' = 'unknown_field',
): HostField {
  const field = fields?.get(name)
  if (field) return field
  const known = fields ? `Its FIELDS are ${[...fields.keys()].join(', ')}` : 'It has no FIELDS'
  throw new AttacheError(code, `The host has no field ${quote(name)}. ${known}.`)
}

export const DEFAULT_FIELD_BYTES = 100 << 20

/** The query flag with which an input asks for its user's own file. It needs the right to upload, and no signature. */
export const PREVIEW = 'preview'

/** The only sizes of a preview: for a list, for a grid, and for the editor. */
export const PREVIEW_SIZES = { list: '128>', grid: '480>', editor: '1280>' } as const
