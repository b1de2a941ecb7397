// What a form posts under one name: receipts, and from a `multiple` input also an entry that says what it has shown.
import { AttacheError } from './errors'
import { FRAMING_FIELDS } from './framing'
import type { Secret } from './hmac'
import { mergeForm } from './merge'
import { type AttacheFile, checkVerifyOptions, fieldsOf, refuse, type VerifyOptions, verifyReceipt } from './receipts'
import { isShownEntry } from './shown-entry'

/** Far more than a form can list. The entry comes from a browser, so its size must have a limit. */
const MAX_SHOWN = 10_000
const MAX_TEXT_LENGTH = 2_000_000

type Fields = Record<string, unknown>

type PostedFile = Fields & { path: string }

export interface Posted {
  receipts: PostedFile[]
  /** With the fields of each file that was given whole. It is undefined for a bare list of receipts. */
  shown?: PostedFile[] | undefined
  moved?: boolean | undefined
  /** Whether a value was left out, because it is neither a receipt nor a list of shown files. */
  hasUnreadable?: boolean | undefined
}

/** What a body parser made of one field, as a list. Past 20 values, `qs` makes an object with numeric keys. */
function listOf(posted: unknown): unknown[] {
  if (Array.isArray(posted)) return posted
  const keys = posted && typeof posted === 'object' ? Object.keys(posted) : []
  return keys.length && keys.every((key) => /^\d+$/.test(key)) ? Object.values(posted as object) : [posted]
}

/** A file input with nothing picked posts an empty text, or an empty file. */
const isBlank = (value: unknown): boolean => value == null || value === '' || (value instanceof Blob && !value.size)

const valuesOf = (posted: unknown): unknown[] => listOf(posted).filter((value) => !isBlank(value))

function parsed(value: unknown): unknown {
  if (typeof value !== 'string') return value
  if (value.length > MAX_TEXT_LENGTH) refuse('is too long')
  try {
    return JSON.parse(value)
  } catch {
    refuse('is not JSON')
  }
}

function shownFiles(files: unknown, earlier: PostedFile[] = []): PostedFile[] {
  const list = valuesOf(files)
  if (earlier.length + list.length > MAX_SHOWN) {
    throw new AttacheError('invalid_receipt', `The form says that it has shown more than ${MAX_SHOWN} files.`)
  }
  const added = list.map((file): PostedFile => (typeof file === 'string' ? { path: file } : Object(file)))
  if (added.every(({ path }) => typeof path === 'string')) return [...earlier, ...added]
  throw new AttacheError('invalid_receipt', "The form's list of shown files holds something that is not a path.")
}

const entriesOf = (posted: unknown): unknown[] =>
  isShownEntry(posted) && 'files' in posted
    ? [...valuesOf(posted.files), { shown: posted.shown, moved: posted.moved }]
    : valuesOf(posted)

/** Two inputs may share a name, and an app may add fields after them, so a list of shown files counts wherever it stands. */
function addEntry(result: Posted, entry: unknown): void {
  const value = parsed(entry)
  if (isShownEntry(value)) {
    result.shown = shownFiles(value.shown, result.shown)
    result.moved ||= value.moved === true
    return
  }
  const receipt = fieldsOf(value)
  if (typeof receipt.path !== 'string') refuse('has a malformed path')
  result.receipts.push(receipt as PostedFile)
}

/**
 * Reads a field for `save`, which never throws for what a visitor sent. Gives undefined if the form says nothing about the
 * field. `null` and `[]` do say something: that the field is empty.
 */
export function readPostedField(posted: unknown): Posted | undefined {
  const entries = entriesOf(posted)
  if (entries.length === 0 && posted !== null && listOf(posted).length > 0) return undefined
  const result: Posted = { receipts: [] }
  let length = 0
  for (const entry of entries) {
    try {
      length += typeof entry === 'string' ? entry.length : JSON.stringify(entry).length
      if (length > MAX_TEXT_LENGTH || result.receipts.length >= MAX_SHOWN) return { ...result, hasUnreadable: true }
      addEntry(result, entry)
    } catch {
      result.hasUnreadable = true
    }
  }
  return result
}

/** With the `focus` and `crop` that the form changed, as `mergeForm` takes them. `verified` has checked their values. */
export function changesTo(verified: AttacheFile, receipt: Fields, asShown: Fields | undefined): AttacheFile {
  const changes: Fields = { ...verified }
  for (const field of FRAMING_FIELDS) {
    const isChanged = receipt[field] !== undefined && receipt[field] !== asShown?.[field]
    changes[field] = isChanged ? (verified[field] ?? null) : undefined
  }
  return changes as AttacheFile
}

function verifyAndMerge(secret: Secret, posted: Posted, options: VerifyOptions): AttacheFile[] {
  const { receipts, moved } = posted
  const shown = new Map(posted.shown?.map((file) => [file.path, file]))
  const existing = [options.existing ?? []].flat()
  const saved = new Map(existing.map((file) => [file.path, file]))
  const savesSignatures = existing.some((file) => 'signature' in file)
  const verify = (receipt: Fields): AttacheFile =>
    verifyReceipt(secret, receipt, { ...options, existing: saved.get(receipt.path as string) })

  /**
   * A form may begin with an upload that is not saved yet, as after a save that failed. Its signature tells it from a saved
   * file that has gone, unless the app saves signatures too.
   */
  function unsavedUpload(receipt: Fields): AttacheFile | undefined {
    try {
      return savesSignatures ? undefined : verify(receipt)
    } catch (error) {
      if ((error as AttacheError).code === 'invalid_receipt') return undefined
      throw error
    }
  }

  const files = new Map<string, AttacheFile>()
  for (const receipt of receipts) {
    const { path } = receipt
    const file = shown.has(path) && !saved.has(path) ? unsavedUpload(receipt) : verify(receipt)
    if (!file || files.has(path)) continue
    if (!saved.has(path)) shown.delete(path)
    files.set(path, saved.has(path) ? changesTo(file, receipt, shown.get(path)) : file)
  }
  // Saying nothing about a file must not be a way to get someone else's.
  const mayKeep = ({ path, subject }: AttacheFile): boolean =>
    files.has(path) ||
    subject == null ||
    !('subject' in options) ||
    (options.subject != null && String(subject) === String(options.subject))
  return mergeForm(existing.filter(mayKeep), { files: [...files.values()], shown: [...shown.keys()], moved })
}

/**
 * Checks all that a form posted under one name, and gives the files to save: in order, and each once.
 * If the form says what it has shown, its changes are merged into `existing`. A bare list is the whole truth.
 */
export function verifyReceipts(secret: Secret, given: unknown, options: VerifyOptions = {}): AttacheFile[] {
  checkVerifyOptions(options)
  const posted: Posted = { receipts: [] }
  for (const entry of entriesOf(given)) addEntry(posted, entry)
  // Without `existing`, every saved file would count as gone, and `reconcile` would then delete them all.
  if (posted.shown && options.existing !== undefined) return verifyAndMerge(secret, posted, options)
  const files = new Map<string, AttacheFile>()
  for (const receipt of posted.receipts) {
    const file = verifyReceipt(secret, receipt, options)
    if (!files.has(file.path)) files.set(file.path, file)
  }
  return [...files.values()]
}
