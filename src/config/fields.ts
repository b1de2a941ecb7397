import * as v from 'valibot'
import { DEFAULT_FIELD_BYTES, type HostField } from '../protocol/fields'
import { FIELD_NAME, TYPE_PATTERN } from '../protocol/grants'
import { bytes, configError, flag, listOf, mapOf, optional, parse, reading, text, whole } from './schemas'

const MAX_FILES = 1000
const INPUT_OPTIONS = [
  'edit',
  'layout',
  'reorder',
  'required',
  'shrink',
  'direct',
  'maxRequestBytes',
  'withCredentials',
  'unstyled',
  'labels',
  'messages',
]

/** A list, or one text with commas, as in a grant. */
const contentTypes = reading((value) => {
  const types = String(value)
    .split(',')
    .map((type) => type.trim().toLowerCase())
  return types.every((type) => TYPE_PATTERN.test(type)) ? types : undefined
}, 'must list content types, such as "picture/*" or "application/pdf"')

const SCHEMA = mapOf({
  name: optional(text),
  accept: optional(contentTypes),
  maxBytes: optional(bytes),
  maxFiles: optional(whole(1, MAX_FILES)),
  private: optional(flag),
  review: optional(flag),
  presets: optional(v.pipe(listOf(text), v.nonEmpty("must not be an empty list; leave it out for the host's rules"))),
  ...Object.fromEntries(INPUT_OPTIONS.map((name) => [name, optional(v.unknown())])),
})

function parseField(host: string, name: string, given: unknown, presets: ReadonlyMap<string, unknown>): HostField {
  const where = `${host}, field ${JSON.stringify(name.slice(0, 60))}`
  if (!FIELD_NAME.test(name)) throw configError(where, 'a name is a letter, and up to 39 more letters, digits or _')
  const field = parse(where, SCHEMA, given ?? {})
  if ((field.name ?? name) !== name) throw configError(where, 'its name differs from its key')
  const unknown = field.presets?.find((preset) => !presets.has(preset))
  if (unknown !== undefined) throw configError(where, `the preset ${JSON.stringify(unknown)} is not among PRESETS`)
  return {
    name,
    accept: field.accept,
    maxBytes: field.maxBytes ?? DEFAULT_FIELD_BYTES,
    maxFiles: field.maxFiles ?? 1,
    private: field.private ?? false,
    review: field.review ?? false,
    direct: Boolean(Object(field).direct),
    presets: field.presets,
  }
}

export function parseFields(
  host: string,
  fields: Record<string, unknown>,
  presets: ReadonlyMap<string, unknown>,
): Map<string, HostField> {
  const names = Object.keys(fields)
  // A store on macOS or Windows ignores letter case, so one such field could show the other's files.
  if (new Set(names.map((name) => name.toLowerCase())).size < names.length) {
    throw configError(host, 'two names in FIELDS differ only in letter case')
  }
  return new Map(names.map((name) => [name, parseField(host, name, fields[name], presets)]))
}
