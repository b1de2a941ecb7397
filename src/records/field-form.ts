// Checks what a form posted for one field, without asking the store.
import { AttacheError } from '../protocol/errors'
import type { HostField } from '../protocol/fields'
import type { Form } from '../protocol/merge'
import { fieldOf } from '../protocol/paths'
import { changesTo, type Posted } from '../protocol/posted'
import { type AttacheFile, type Receipt, verifySigned, withFraming } from '../protocol/receipts'
import type { Problem, ProblemCode } from '../protocol/saving'
import { isCutOf } from './cut-paths'
import { problemWith } from './problems'
import { RECEIPT_LIFETIME_MS } from './unsaved'

type PostedReceipt = Posted['receipts'][number]

export interface FieldContext {
  keys: readonly string[]
  subject: string
  field: HostField
  before: readonly AttacheFile[]
}

export interface CheckedForm extends Form<AttacheFile> {
  problems: Problem[]
  /** New receipts that the form also lists as shown. If one has gone from the store, that is no problem to report. */
  shownUploads: Set<string>
}

/** Each new file costs requests to the store, so a form cannot have many more of them tried than the field can hold. */
const EXTRA_UPLOADS = 20

/** Gives undefined where a check refuses what the form posted. */
function unlessRefused<T>(check: () => T): T | undefined {
  try {
    return check()
  } catch (error) {
    if (error instanceof AttacheError && error.status === 400) return undefined
    throw error
  }
}

/** Gives the file to save, or says why the receipt is refused. */
function checkUpload(
  { keys, subject, field, before }: FieldContext,
  receipt: PostedReceipt,
): AttacheFile | ProblemCode {
  const { focus, crop, ...signed } = receipt
  const verified = unlessRefused((): Receipt => verifySigned(keys, signed, { subject }))
  if (verified?.field !== field.name || fieldOf(verified.path) !== field.name) return 'invalid_receipt'
  const { uploaded_at, ...file } = verified
  // An earlier save has cut this picture, and deletes the uncut one.
  if (before.map(({ path }) => path).some(isCutOf(file.path))) return 'not_found'
  if (!(Number(uploaded_at) * 1000 > Date.now() - RECEIPT_LIFETIME_MS)) return 'expired'
  return unlessRefused(() => withFraming(file, { focus, crop })) ?? 'edit_failed'
}

/** Turns what was posted into the changes that `mergeForm` takes. What is refused becomes a problem, and is left out. */
export function checkForm(context: FieldContext, posted: Posted): CheckedForm {
  const { field, before } = context
  const saved = new Map(before.map((file) => [file.path, file]))
  const asShown = new Map(posted.shown?.map((file) => [file.path, file]))
  const files = new Map<string, AttacheFile>()
  const cuts = new Map<string, string>()
  const shownUploads = new Set<string>()
  const problems = posted.hasUnreadable ? [problemWith(field, 'invalid_receipt')] : []
  const seen = new Set<string>()
  let uploads = 0

  for (const receipt of posted.receipts) {
    const { path, focus, crop } = receipt
    if (seen.has(path)) continue
    seen.add(path)
    const cutPath = !saved.has(path) && typeof crop === 'string' && [...saved.keys()].find(isCutOf(path, crop))
    const savedFile = saved.get(cutPath || path)
    if (savedFile) {
      // If the cut picture is saved already, this form was sent before, and has nothing more to change in it.
      if (cutPath) cuts.set(path, cutPath)
      const framed = cutPath ? undefined : unlessRefused(() => withFraming(savedFile, { focus, crop }))
      if (!cutPath && !framed) problems.push(problemWith(field, 'edit_failed', path))
      files.set(savedFile.path, changesTo(framed ?? savedFile, framed ? receipt : {}, asShown.get(path)))
      continue
    }
    const checked = checkUpload(context, receipt)
    const hasGone = asShown.has(path) && (checked === 'not_found' || receipt.signature === undefined)
    if (hasGone) continue
    if (typeof checked === 'string') problems.push(problemWith(field, checked, path))
    else if (++uploads > field.maxFiles + EXTRA_UPLOADS) problems.push(problemWith(field, 'too_many_files', path))
    else {
      files.set(path, checked)
      if (asShown.has(path)) shownUploads.add(path)
    }
  }

  // A bare list is the whole truth, as if its form had shown every saved file.
  const shown = [...(posted.shown ? asShown : saved).keys()]
    .map((path) => cuts.get(path) ?? path)
    // An entry that could not be read may have been a saved file, so then no file counts as removed.
    .filter((path) => !shownUploads.has(path) && (files.has(path) || !posted.hasUnreadable))
  return { files: [...files.values()], shown, moved: posted.moved, problems, shownUploads }
}
