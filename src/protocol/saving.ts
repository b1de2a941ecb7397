// What `save` asks of the server before it calls the app's function, in the same process or by `POST /save`.
import { AttacheError, quote } from './errors'
import type { Posted } from './posted'
import type { AttacheFile } from './receipts'

export const SAVE_ROUTE = '/save'

export type ProblemCode =
  'invalid_receipt' | 'expired' | 'not_found' | 'already_used' | 'too_many_files' | 'conflict' | 'edit_failed'

/** Something in a form that was not saved. */
export interface Problem {
  /** The name of the field. */
  field: string
  /** The file's name. It is empty if the form's value could not be read. */
  name: string
  /** Why it was not saved. */
  code: ProblemCode
  /** A sentence for the visitor. It holds the file's name, so escape it in HTML. */
  message: string
}

export interface FieldToSave {
  name: string
  before: AttacheFile[]
  /** It is left out if the form says nothing about this field. */
  posted?: Posted | undefined
}

export interface SaveRequest {
  subject: string
  record: string
  fields: FieldToSave[]
}

export interface PreparedSave {
  files: Record<string, AttacheFile | AttacheFile[] | null>
  problems: Problem[]
  /** The paths to delete once the app has committed. */
  dropped: string[]
}

const MAX_ID_LENGTH = 512

/** Checks a `subject` or a `record`. If ids were missing, all such records would count as one, and could share a file. */
export function checkId(what: 'subject' | 'record', value: unknown, caller = 'Saving'): string {
  const id = typeof value === 'string' || Number.isFinite(value) ? String(value) : ''
  if (id && id.length <= MAX_ID_LENGTH && !/(?:^|\/)undefined$/.test(id)) return id
  const example = what === 'record' ? 'such as "listing/42"' : "such as the user's id"
  throw new AttacheError('invalid_config', `${caller} needs a ${what}, ${example}, and got ${quote(String(value))}.`)
}

/** Refuses `undefined`, which usually comes from a typo or a failed query. Read as "no file", it would lose the files. */
export function checkBefore(name: string, value: unknown): AttacheFile[] {
  const files: unknown[] = value === null ? [] : [value].flat()
  if (files.every((file) => typeof (file as AttacheFile | undefined)?.path === 'string')) return files as AttacheFile[]
  const fault = value === undefined ? 'is undefined' : 'holds something that is not a saved file'
  throw new AttacheError(
    'invalid_config',
    `before.${name} ${fault}. Pass what the record has: the objects that save gave, or null for no file.`,
  )
}
