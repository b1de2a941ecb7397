// Decides which files one field holds after a save.
import { mergeForm } from '../protocol/merge'
import { parsePoint } from '../protocol/option-values'
import type { Posted } from '../protocol/posted'
import type { AttacheFile } from '../protocol/receipts'
import type { Problem, ProblemCode } from '../protocol/saving'
import { signFocus } from '../protocol/signed-focus'
import { checkForm, type FieldContext } from './field-form'
import { problemWith } from './problems'

/** Makes a file ready to be saved: claims it if it is new, and cuts it if `crop` is given. Gives it, or says why not. */
export type TakeFile = (file: AttacheFile, how: { isNew: boolean; crop?: string }) => Promise<AttacheFile | ProblemCode>

export interface MergedField {
  files: AttacheFile[]
  problems: Problem[]
  /** The paths of new uploads that were cut, and are no longer needed. */
  uncut: string[]
}

/** Signs with the newest key, so each save also renews the signatures of a key that is being retired. */
function withSignedFocus([key]: readonly string[], { focus_sig: _, ...file }: AttacheFile): AttacheFile {
  const point = typeof file.focus === 'string' ? parsePoint(file.focus) : undefined
  return point ? { ...file, focus_sig: signFocus(key as string, file.path, `${point.x}x${point.y}`) } : file
}

export async function mergeField(context: FieldContext, posted: Posted, take: TakeFile): Promise<MergedField> {
  const { field, before, keys } = context
  const form = checkForm(context, posted)
  const { problems } = form
  const saved = new Map(before.map((file) => [file.path, file]))
  const taken = new Map<string, AttacheFile>()
  const refused = new Set<string>()

  async function tryToTake(file: AttacheFile): Promise<void> {
    const { path } = file
    const savedFile = saved.get(path)
    // A crop that was saved before the app had fields is not this form's change, so its picture stays whole.
    const crop = file.crop === savedFile?.crop ? undefined : file.crop
    const result = savedFile && !crop ? file : await take(file, { isNew: !savedFile, crop })
    if (typeof result !== 'string') return void taken.set(path, result)
    if (savedFile) taken.set(path, savedFile)
    else refused.add(path)
    if (result !== 'not_found' || !form.shownUploads.has(path)) problems.push(problemWith(field, result, path))
  }

  // A file that is refused leaves room for one that did not fit, so the merge is repeated until nothing is left to try.
  let fitting: AttacheFile[]
  let excess: AttacheFile[]
  for (;;) {
    const merged = mergeForm(before, { ...form, files: form.files.filter(({ path }) => !refused.has(path)) })
    const uploads = merged.filter(({ path }) => !saved.has(path))
    excess = uploads.slice(Math.max(0, field.maxFiles - (merged.length - uploads.length)))
    fitting = merged.filter((file) => !excess.includes(file))
    const untried = fitting.filter(({ path }) => !taken.has(path))
    if (untried.length === 0) break
    await Promise.all(untried.map(tryToTake))
  }

  const isSingle = field.maxFiles === 1
  const isConflict = isSingle && fitting.some(({ path }) => saved.has(path) && !form.shown.includes(path))
  for (const { path } of excess) problems.push(problemWith(field, isConflict ? 'conflict' : 'too_many_files', path))
  // The file that a refused one was to replace stays.
  const keepsOld = isSingle && fitting.length === 0 && problems.length > 0
  const files = keepsOld ? before : fitting.map(({ path }) => taken.get(path) as AttacheFile)
  return {
    files: files.map((file) => withSignedFocus(keys, file)),
    problems,
    uncut: [...taken].flatMap(([path, file]) => (file.path !== path && !saved.has(path) ? path : [])),
  }
}
