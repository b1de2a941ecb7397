import type { HostField } from '../protocol/fields'
import { cleanName } from '../protocol/paths'
import type { Problem, ProblemCode } from '../protocol/saving'

const MESSAGES: Record<ProblemCode, (file: string, field: HostField) => string> = {
  invalid_receipt: (file) => `${file} could not be saved. Please add it again.`,
  expired: (file) => `${file} was added more than a day ago, and was not saved. Please add it again.`,
  not_found: (file) => `${file} is no longer there, and was not saved. Please add it again.`,
  already_used: (file) => `${file} is already saved somewhere else. To use it here too, please add it again.`,
  too_many_files: (file, { maxFiles }) =>
    `${file} was not saved, because there is room for only ${maxFiles === 1 ? 'one file' : `${maxFiles} files`}.`,
  conflict: (file) =>
    `${file} was not saved, because another file was saved here in the meantime. To replace that one, please add it again.`,
  edit_failed: (file) => `${file} could not be edited that way, so this change was not saved.`,
}

/** `path` may come straight from a form, so the name is cleaned as an upload's is. */
export function problemWith(field: HostField, code: ProblemCode, path = ''): Problem {
  const name = cleanName(path) ?? ''
  return { field: field.name, name, code, message: MESSAGES[code](name ? `“${name}”` : 'A file', field) }
}
