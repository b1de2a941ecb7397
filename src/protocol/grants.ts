import { type ByteSize, parseByteSize } from './byte-size'
import { AttacheError } from './errors'
import { checkKeys } from './known-keys'
import { FIELD_LIKE } from './paths'

/** What one uploader may do. Except for `quota`, it can only tighten the host's limits. */
export interface Grant<FieldName extends string = string> {
  /** The limit for one file, as a number or like `'25MB'`. */
  maxBytes?: ByteSize | undefined
  /** Content types, such as `image/*`. With `picture/` in place of `image/`, the file must also decode. */
  accept?: string | readonly string[] | undefined
  /** Whose upload this is. It is signed into the receipt. */
  subject?: string | number | undefined
  /** Views of the file need a signature, or the app's `authorize.view`. */
  private?: boolean | undefined
  /** The field that the upload is for. It overrides the field that the request names. */
  field?: FieldName | undefined
  /** The most that this `subject` may hold. It replaces the host's `QUOTA`. */
  quota?: ByteSize | undefined
}

export interface CheckedGrant {
  maxBytes?: number
  accept?: readonly string[]
  subject?: string
  private?: true
  field?: string
  quota?: number
}

export const FIELD_NAME = /^[a-z]\w{0,39}$/i

export const TYPE_PATTERN = /^(?:\*\/\*|[\w.+-]+\/(?:\*|[\w.+-]+))$/

function refuse(fault: string): never {
  throw new AttacheError('invalid_config', `A grant's ${fault}.`)
}

/** Checks a grant. `otherKeys` are the other options that the same object may hold, and any further key is an error. */
export function checkGrant(given: Grant, otherKeys: readonly string[] = []): CheckedGrant {
  checkKeys('A grant', given, ['maxBytes', 'accept', 'subject', 'private', 'field', 'quota', ...otherKeys])
  const { maxBytes, accept, subject, private: secret, field, quota } = given
  const grant: CheckedGrant = {}
  if (maxBytes !== undefined) grant.maxBytes = parseByteSize(maxBytes) ?? refuse('maxBytes is a number, or like "25MB"')
  if (accept !== undefined) {
    grant.accept = String(accept)
      .split(',')
      .map((type) => type.trim().toLowerCase())
    if (!grant.accept.every((type) => TYPE_PATTERN.test(type))) refuse('accept lists content types, such as "image/*"')
  }
  if (subject !== undefined) {
    grant.subject = typeof subject === 'string' || typeof subject === 'number' ? String(subject) : ''
    if (!grant.subject || FIELD_LIKE.test(grant.subject)) refuse('subject is an id, not empty and with no "&word="')
  }
  if (secret) grant.private = true
  if (field !== undefined) {
    grant.field = typeof field === 'string' && FIELD_NAME.test(field) ? field : refuse('field is the name of a field')
  }
  if (quota !== undefined) {
    grant.quota = parseByteSize(quota) ?? refuse('quota is a number, or like "500MB"')
    if (!grant.subject) refuse('quota needs a subject')
  }
  return grant
}

/** Turns `picture/…` patterns into plain content types, such as a file input's `accept` needs. */
export const asImageTypes = (accept: string): string => accept.replace(/(?<=^|[\s,])picture\//gi, 'image/')

/** Whether the type alone is enough to accept a file. For a `picture/` pattern it is not: the file must also decode. */
export function accepts(patterns: readonly string[] | undefined, type: string): boolean {
  return !patterns || [type, `${type.split('/')[0]}/*`, '*/*'].some((match) => patterns.includes(match))
}
