// Checks that can refuse a file before it is sent. The server makes the final decision, from the file's content.

import { type ByteSize, parseByteSize } from '../../protocol/byte-size'
import { AttacheError, tooLarge } from '../../protocol/errors'
import { accepts, asImageTypes, type CheckedGrant } from '../../protocol/grants'
import { grantOf } from '../../protocol/token-grant'
import type { SignedParams } from '../../protocol/tokens'
import { textAt } from './picture-kind'

export interface FileLimits {
  /** The limit, as a number or like `'50MB'`. Only the browser checks it, so put a real limit in the field or the token. */
  maxBytes?: ByteSize | undefined
  /**
   * As the HTML attribute: types, `image/*` and extensions. `picture/*` counts as `image/*`. A file of unknown type is left to
   * the server, unless only extensions are listed.
   */
  accept?: string | readonly string[] | undefined
  /**
   * Scales a still JPEG, PNG or WebP down first, if a side is over `maxSide` pixels. The limits then apply to the result. The
   * copy is upright and keeps its format and transparency. It has 8 bits a channel, and no EXIF data or HDR gain map. If no
   * lighter copy can be made, the file is sent as it is.
   */
  shrink?: { maxSide: number } | undefined
}

type Picked = Pick<Blob, 'size' | 'type'> & { name?: string }

/** Each row lists the content types that different systems use for one kind of file. */
const ALIASES = [
  ['image/jpeg', 'image/jpg', 'image/pjpeg'],
  ['image/heic', 'image/heif'],
  ['image/x-icon', 'image/vnd.microsoft.icon'],
  ['application/zip', 'application/x-zip-compressed'],
  ['application/gzip', 'application/x-gzip'],
  ['application/xml', 'text/xml'],
  ['audio/mpeg', 'audio/mp3'],
  ['audio/mp4', 'audio/x-m4a', 'audio/m4a'],
  ['audio/wav', 'audio/x-wav', 'audio/wave'],
  ['audio/flac', 'audio/x-flac'],
]

/** Types on which the browser (going by the file's name) and the server (going by its content) agree. */
const RELIABLE_TYPES = /^(?:image\/(?:jpeg|png|gif|webp|avif|bmp|svg\+xml)|application\/pdf)$/

const mayShrink = ({ type }: Picked): boolean => /^(?:image\/(?:jpeg|png|webp))?$/.test(type)

export const tooManyFiles = (limit: number): AttacheError =>
  new AttacheError('too_many_files', `The list takes at most ${limit} files.`, { details: { limit } })

function grantIn(params: unknown): CheckedGrant {
  try {
    return grantOf((params as Partial<SignedParams> | undefined)?.uuid ?? '')
  } catch {
    // Ignore a malformed token here. The server will report it.
    return {}
  }
}

/** Splits `accept` into patterns. As in HTML, an entry that is neither a type nor an extension is ignored. */
const patternsOf = (accept: FileLimits['accept'] = ''): string[] =>
  String(accept)
    .split(',')
    .map((pattern) => pattern.replace(/;.*/, '').trim().toLowerCase())
    .filter((pattern) => /^\..|.\/./.test(pattern))

function mayMatch(patterns: readonly string[], type: string, name: string): boolean {
  if (!patterns.length || patterns.some((pattern) => pattern[0] === '.' && name.endsWith(pattern))) return true
  const types = patterns.filter((pattern) => pattern[0] !== '.').map(asImageTypes)
  if (!type) return types.length > 0 || !name
  // Windows reports a CSV file with Excel's content type.
  const aliases = name.endsWith('.csv') ? [type, 'text/csv'] : (ALIASES.find((each) => each.includes(type)) ?? [type])
  return aliases.some((alias) => accepts(types, alias))
}

/** Whether the token may allow this type. The server can detect a more exact type, so only a clear mismatch is refused. */
function mayBeGranted(patterns: readonly string[], type: string): boolean {
  if (mayMatch(patterns, type, '')) return true
  if (RELIABLE_TYPES.test(type)) return false
  const familyOf = (each: string): string | undefined =>
    each === 'application/pdf'
      ? each
      : /^(?:image|video)\//.exec(asImageTypes(each).replace(/^audio|^\w+(?=\/ogg)/, 'video'))?.[0]
  return patterns.some((pattern) => familyOf(pattern) === familyOf(type))
}

const SIGNATURES: [RegExp, string][] = [
  [/^\xff\xd8\xff/, 'image/jpeg'],
  [/^\x89PNG/, 'image/png'],
  [/^GIF8/, 'image/gif'],
  [/^RIFF.{4}WEBP/s, 'image/webp'],
  [/^%PDF-/, 'application/pdf'],
]

/** The file's size and type. If its first bytes contradict the type, the type is left empty, and the server decides. */
async function withTrueType(file: Blob): Promise<Picked> {
  const start = await textAt(file, 0, 12)
  const shown = SIGNATURES.find(([signature]) => signature.test(start))?.[1]
  const isMisnamed = shown ? shown !== file.type : SIGNATURES.some(([, type]) => type === file.type)
  return { size: file.size, type: isMisnamed ? '' : file.type }
}

/** Checks the file, after any shrinking, against `maxBytes` and the limits in the token. */
export async function checkWithGrant(file: Blob, maxBytes: FileLimits['maxBytes'], token: unknown): Promise<void> {
  checkFile(grantIn(token).accept ? await withTrueType(file) : file, { maxBytes }, token)
}

/** Throws the error that the server would send. The token's limits apply if `params` is a token and not a function. */
export function checkFile(file: Picked, { maxBytes, accept, shrink }: FileLimits = {}, params?: unknown): void {
  const own = maxBytes === undefined || maxBytes === Infinity ? Infinity : parseByteSize(maxBytes)
  if (own === undefined) throw new TypeError('maxBytes is a number, or like "25MB".')
  const grant = grantIn(params)
  const { size } = file
  const type = file.type.replace(/;.*|^application\/octet-stream/, '').trim()
  const patterns = patternsOf(accept)
  const refusing = mayMatch(patterns, type, file.name?.toLowerCase() ?? '')
    ? grant.accept && !mayBeGranted(grant.accept, type) && grant.accept
    : patterns
  if (!size) throw new AttacheError('empty_body', 'The body is empty. Send the file as the body.')
  if (refusing) {
    const message = `The file is ${type || 'of an unknown type'}, and only ${refusing.join(', ')} is accepted.`
    throw new AttacheError('type_not_accepted', message, { details: { accept: refusing, ...(type && { type }) } })
  }
  const limit = Math.min(own, grant.maxBytes ?? Infinity)
  if (size > limit && !(shrink && mayShrink(file))) throw tooLarge(limit, size)
}
