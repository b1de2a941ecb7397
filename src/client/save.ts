// The app's side of `save`: it reads the form, has the server prepare the files, commits, and deletes what was dropped.
import { AttacheError } from '../protocol/errors'
import type { Fields } from '../protocol/fields'
import { checkKeys } from '../protocol/known-keys'
import { readPostedField } from '../protocol/posted'
import type { AttacheFile, Receipt } from '../protocol/receipts'
import { checkBefore, checkId, type PreparedSave, type Problem, type SaveRequest } from '../protocol/saving'
import type { FileFields } from './sources'

type SavedValue = FileFields | readonly FileFields[] | null

/** What a record has, by field. A name that is not declared, and an `undefined` value, are type errors. */
export type BeforeOf<Declared extends Fields, Before> = {
  [Name in keyof Before]: Name extends keyof Declared ? SavedValue : never
}

type OneFile = AttacheFile | null

/** Where the types do not tell a field's `maxFiles`, its value is taken to be of the same kind as in `before`. */
type LikeBefore<Value> = unknown extends Value
  ? Value
  : [Extract<Value, readonly unknown[]>] extends [never]
    ? OneFile
    : AttacheFile[]

type ValueOf<Definition, Value> = 'maxFiles' extends keyof Definition
  ? number extends Definition['maxFiles']
    ? LikeBefore<Value>
    : Definition['maxFiles'] extends 1
      ? OneFile
      : AttacheFile[]
  : OneFile

/** The files to store in the record, by field: a list, or for a field of one file, that file or null. */
export type SavedFiles<Declared extends Fields, Before> = {
  -readonly [Name in keyof Before]: ValueOf<Declared[Name & keyof Declared], Before[Name]>
}

export interface SaveOptions<Before> {
  /** The user who sent the form. Only their uploads are taken. Check first that they may edit this record. */
  subject: string | number
  /**
   * Names the record among all the app's records, such as `listing/42`. It must never change. Give a new record its id when you
   * render its form, so that a form that is sent twice makes one record.
   */
  record: string | number
  /** The files that the record has now, for each field to save. Pass `null` for no file. `undefined` is an error. */
  before: Before
}

export interface SaveResult<Files> {
  /** What `commit` was given: the record's files, by field. */
  files: Files
  /** What was left out. Show each `message` to the visitor. */
  problems: Problem[]
}

/** The steps that differ between `createClient` and `createAttache`. */
export interface SaveSteps {
  prepare(request: SaveRequest): Promise<PreparedSave>
  delete(paths: string[]): Promise<void>
  warn(fields: object, message: string): void
}

/** The values of one name in a FormData, a URLSearchParams or a parsed body. */
function postedUnder(form: object, name: string): unknown {
  if (typeof (form as FormData).getAll !== 'function') {
    return Object.hasOwn(form, name) ? (form as Record<string, unknown>)[name] : undefined
  }
  const values = (form as FormData).getAll(name)
  return values.length > 0 ? values : undefined
}

function checkArguments(form: unknown, options: SaveOptions<object>, commit: unknown): void {
  checkKeys('The options object of save', options, ['subject', 'record', 'before'])
  const fault =
    (!options.before && 'needs before, with the files that the record has in each field') ||
    (typeof commit !== 'function' && 'needs a function that stores the files in the record') ||
    // Such a value has no fields, so the form would seem to say nothing, and the save would seem to succeed.
    ((form instanceof Promise || form instanceof Request) &&
      'takes a FormData or a parsed body, such as the result of await request.formData()')
  if (fault) throw new AttacheError('invalid_config', `save ${fault}.`)
}

export async function saveForm(
  steps: SaveSteps,
  form: unknown,
  options: SaveOptions<object>,
  commit: (files: PreparedSave['files']) => unknown,
): Promise<SaveResult<PreparedSave['files']>> {
  checkArguments(form, options, commit)
  // Express leaves `req.body` undefined where no parser took the request. A visitor can cause that too, so it is not thrown.
  const isForm = typeof form === 'object' && form !== null
  if (!isForm) steps.warn({ type: typeof form }, 'save got no form. Is a body parser missing?')
  const { files, problems, dropped } = await steps.prepare({
    subject: checkId('subject', options.subject),
    record: checkId('record', options.record),
    fields: Object.entries(options.before).map(([name, before]) => ({
      name,
      before: checkBefore(name, before),
      posted: isForm ? readPostedField(postedUnder(form, name)) : { receipts: [], hasUnreadable: true },
    })),
  })
  await commit(files)
  // The record is saved, so an error here would tell the visitor something false. It costs only spare files.
  await steps.delete(dropped).catch((err: unknown) => {
    steps.warn({ paths: dropped, err }, 'could not delete the files that a record dropped')
  })
  return { files, problems }
}

/** Runs an upload. With a `record`, the file is then saved at once, and comes back as `save` would give it. */
export async function uploadFor<Options extends { field?: unknown; subject?: unknown; record?: unknown }>(
  steps: SaveSteps,
  given: Options | undefined,
  upload: (options: Options | undefined) => Promise<Receipt>,
): Promise<Receipt> {
  if (!given || !('record' in given)) return upload(given)
  const { record, ...options } = given
  const name = given.field
  if (typeof name !== 'string') throw new AttacheError('invalid_config', 'An upload for a record needs a field.')
  const ids = { subject: checkId('subject', given.subject), record: checkId('record', record) }
  const posted = readPostedField(await upload(options as Options))
  const { files, problems } = await steps.prepare({ ...ids, fields: [{ name, before: [], posted }] })
  const [file] = [files[name] ?? []].flat()
  if (!file) throw new AttacheError('not_found', `The upload could not be saved: ${problems[0]?.code}.`)
  return file
}
