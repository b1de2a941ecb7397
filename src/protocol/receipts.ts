import { AttacheError } from './errors'
import { FRAMING_FIELDS, type Framing, fitsPicture } from './framing'
import { hmacSha1, keysOf, type Secret, sameText } from './hmac'
import { checkKeys } from './known-keys'
import { checkPath, FIELD_LIKE, fieldOf } from './paths'
import { isShownEntry } from './shown-entry'

/** What an app saves of an upload. Views need only `path`. It is not an interface, which JSON column types would reject. */
export type AttacheFile = {
  /** Where the file is stored. An upload's path has random folders, and then its name. */
  path: string
  /** The type that was detected from the file's content. */
  content_type: string
  /** The upright size of one frame, as `"1920x1080"`. It is null if the file is not an image. */
  geometry: string | null
  bytes: number
  /** The upright size of an image, of a video, or of a PDF's first page, in points. */
  width?: number
  height?: number
  /** The duration of a video or a sound. */
  duration_ms?: number
  /** A video's codec, such as `h264`, `hevc`, `vp9` or `av1`. */
  codec?: string
  /** The number of pages of a PDF or a TIFF. */
  pages?: number
  /** A base64 ThumbHash. */
  placeholder?: string
  /** For a source's file: its version. A URL that has the current one may be cached for a year. */
  rev?: string
  /** The id of the user who uploaded the file. */
  subject?: string
  /** The field that took the file in. */
  field?: string
  /** The focal point that a user chose, as `"0.3x0.6"`. The receipt's signature does not cover it. */
  focus?: string
  /** `save` signs the focal point, so that a preset can follow it while visitors cannot choose another. */
  focus_sig?: string
  /** The part that a user chose, as `"100,50,800,600"`. It is not signed. */
  crop?: string
}

export type Receipt = AttacheFile & {
  /** Marks the file as a new upload. So store what `save` or `verify` gives, which has no signature, and not the receipt. */
  signature?: string
  /** For a field's file: when it was uploaded, in Unix seconds. */
  uploaded_at?: number
}

export interface VerifyOptions {
  /**
   * Refuses a receipt that was issued to anyone else, or to nobody. If this key is given as `undefined`, every new receipt is
   * refused. Where several users edit one record, sign and verify with one subject for all of them.
   */
  subject?: string | number | undefined
  /**
   * The files that the record has saved in this field. A form may send one back, without a signature. `verifyAll` also keeps
   * those that a `multiple` input never showed.
   */
  existing?: AttacheFile | readonly AttacheFile[] | null | undefined
}

/** Throws for an unknown option. Otherwise a misspelt `subject` would silently turn that check off. */
export const checkVerifyOptions = (options: VerifyOptions): void =>
  checkKeys('The options object for verifying', options, ['subject', 'existing'])

const text = (pattern: RegExp) => (value: unknown) => typeof value === 'string' && pattern.test(value)
const plainText = (value: unknown): boolean => typeof value === 'string' && value !== '' && !FIELD_LIKE.test(value)

/** The fields that are numbers. A form, or a client in another language, may send them back as text. */
const NUMBERS = ['bytes', 'width', 'height', 'duration_ms', 'pages']
const whole = (value: unknown): boolean =>
  typeof value === 'number' ? Number.isSafeInteger(value) : text(/^\d{1,15}$/)(value)

// The signed text is not escaped. Each field must have its expected shape, or one field could be read as two.
const SHAPES: Record<string, (value: unknown) => boolean> = {
  path: plainText,
  content_type: text(/^[\w.+-]+\/[\w.+-]+$/),
  geometry: (value) => value === null || text(/^(?:\d+x\d+)?$/)(value),
  ...Object.fromEntries(NUMBERS.map((name) => [name, whole])),
  placeholder: text(/^[A-Za-z0-9+/]+={0,2}$/),
  subject: plainText,
}
const anyField = (value: unknown): boolean =>
  value === null || value === '' || Number.isInteger(value) || plainText(value)

function signatureOf(key: string, fields: object): string {
  const pairs = Object.entries(fields).sort(([a], [b]) => (a < b ? -1 : 1))
  return hmacSha1(key, pairs.map(([name, value]) => `${name}=${value ?? ''}`).join('&'))
}

export function signReceipt(secret: Secret, file: Receipt): Receipt {
  const { focus: _, crop: __, ...signed } = file
  return { ...file, signature: signatureOf(keysOf(secret)[0], signed) }
}

export function refuse(fault: string): never {
  throw new AttacheError('invalid_receipt', `The receipt ${fault}.`)
}

export function fieldsOf(receipt: unknown): Record<string, unknown> {
  let fields = receipt
  try {
    if (typeof receipt === 'string') fields = JSON.parse(receipt)
  } catch {
    refuse('is not JSON')
  }
  if (isShownEntry(fields)) refuse("is a multiple input's list of shown files. Read the whole field with verifyAll")
  return fields && typeof fields === 'object' && 'path' in fields ? { ...fields } : refuse('has no path')
}

/** Adds the posted `focus` and `crop` to the file. An absent value changes nothing, and null or `''` clears the field. */
export function withFraming(file: AttacheFile, posted: Record<keyof Framing, unknown>): AttacheFile {
  let framed = file
  for (const field of FRAMING_FIELDS) {
    const value = posted[field]
    if (value === undefined || JSON.stringify(value) === JSON.stringify(file[field])) continue
    framed = { ...framed }
    if (value === null || value === '') delete framed[field]
    else if (fitsPicture(field, value, file.geometry)) framed[field] = value as string
    else refuse(`has a ${field} that is malformed, or not within a picture`)
  }
  return framed
}

/** Checks the signature and the subject of a receipt that has no `focus` or `crop`. Gives its signed fields. */
export function verifySigned(
  keys: readonly string[],
  { signature, multiple: _, ...fields }: Record<string, unknown>,
  options: Pick<VerifyOptions, 'subject'>,
): AttacheFile {
  if (typeof signature !== 'string') refuse('has no signature')
  for (const [name, value] of Object.entries(fields)) {
    if (!/^\w{1,64}$/.test(name)) refuse('has a field with a malformed name')
    if (!(Object.hasOwn(SHAPES, name) ? SHAPES[name] : anyField)?.(value)) refuse(`has a malformed ${name}`)
  }
  if (!keys.some((key) => sameText(signatureOf(key, fields), signature))) refuse('has a wrong signature')
  // `subject: user?.id` with nobody logged in must not switch the check off.
  if ('subject' in options && (options.subject == null || fields.subject !== String(options.subject))) {
    refuse('was not issued to this subject')
  }
  const file = fields as unknown as AttacheFile
  checkPath(file.path)
  const numbers = NUMBERS.filter((name) => name in fields).map((name) => [name, Number(fields[name])])
  return { ...file, geometry: file.geometry || null, ...Object.fromEntries(numbers) }
}

/** Checks a receipt that a browser sent, and gives the file to save. */
export function verifyReceipt(secret: Secret, receipt: unknown, options: VerifyOptions = {}): AttacheFile {
  checkVerifyOptions(options)
  const keys = keysOf(secret)
  const { focus, crop, ...fields } = fieldsOf(receipt)
  const saved = [options.existing ?? []].flat().find((file) => file.path === fields.path)
  const file = saved ?? verifySigned(keys, fields, options)
  if (!saved && fieldOf(file.path)) {
    refuse('is for a field, and only save() can keep such a file. Pass the form to save(), in place of verify()')
  }
  return withFraming(file, { focus, crop })
}
