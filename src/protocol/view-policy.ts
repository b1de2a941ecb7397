// Who may see a view. The router and the URL helpers both ask here, and docs/reference/security.md has the same rules as a table.

import { type ErrorCode, quote } from './errors'
import type { HostField } from './fields'
import { type HostPreset, presetIn } from './host-presets'
import { changesAny, namesIn } from './operation-options'
import { fieldOf, isPrivate, isUpload } from './paths'
import { sourceAt } from './sources'
import type { Transform } from './transform'
import { INFO, THUMBNAIL } from './view-url'

/** `coordinates` blanks a position where it finds one. `strict` also blanks place names, and refuses a file that it cannot search. */
export type Hiding = 'coordinates' | 'strict'

/** The settings of a host that decide which views it serves. */
export interface ViewRules {
  presets: ReadonlyMap<string, HostPreset>
  fields?: ReadonlyMap<string, HostField> | undefined
  sources?: ReadonlyMap<string, unknown> | undefined
  whitelist: ReadonlySet<string> | undefined
  onlyPresets: boolean
  signedViews: boolean | 'originals'
  /** Each ends in a slash. */
  publicFolders: readonly string[] | true
  posters: boolean | undefined
  hiding: Hiding | undefined
  /** `original`, and the words for `remote` and `backup`. */
  originalWords: readonly string[]
}

export interface ViewedFile {
  /** Without it, the answer is for any public upload. */
  path?: string
  /** Without it, the answer is for an image. */
  isImage?: boolean
  isVideo?: boolean
}

export interface Refusal {
  code: ErrorCode
  reason: string
}

export interface ViewPolicy {
  /** `app` means a signature, or the app's `authorize.view` hook. */
  access: 'public' | 'app' | 'signed' | 'never'
  /** What a request without that access is told. */
  refusal?: Refusal
  /** Without a signature, a size shows no more detail than the whole picture has at this many pixels. */
  maxDetail?: number
  /** How an original's location is hidden, if it is. */
  hiding?: Hiding
}

/** Enough to fill a large screen. */
const UNSIGNED_DETAIL = 2560

const refused = (access: ViewPolicy['access'], code: ErrorCode, reason = ''): ViewPolicy => ({
  access,
  refusal: { code, reason },
})

/** Whether anyone may name this path. A bucket may hold more than uploads, such as a database dump. */
export const isExposed = ({ publicFolders, sources }: ViewRules, path: string): boolean =>
  publicFolders === true ||
  isUpload(path) ||
  sourceAt({ sources }, path) !== undefined ||
  publicFolders.some((folder) => path.startsWith(folder))

/** The field that took this file in, if the host still declares it. */
export const fieldAt = ({ fields }: ViewRules, path = ''): HostField | undefined => fields?.get(fieldOf(path) ?? '')

/** The first video preset that the file's field lists. Such a field does not serve its videos' originals unsigned. */
export const videoPresetAt = (rules: ViewRules, path?: string): HostPreset | undefined =>
  fieldAt(rules, path)
    ?.presets?.map((name) => rules.presets.get(name))
    .find((preset) => preset?.transform.video)

/** Whether an operation in a query needs a signature, or a preset that allows it. */
export const isRestricted = (rules: ViewRules, path?: string): boolean =>
  rules.onlyPresets || rules.whitelist !== undefined || fieldAt(rules, path)?.presets !== undefined

/** The first operation in the query that the preset, if there is one, does not allow. */
const addedOperation = (preset: HostPreset | undefined, { operations = {} }: Transform): string | undefined =>
  namesIn(operations).find((name) => !preset?.definition.allow?.includes(name))

/** What `GEOMETRY_WHITELIST`, `ONLY_PRESETS` and a field's `presets` say against a view, if anything. */
function restrictionOn(rules: ViewRules, file: ViewedFile, transform: Transform): ViewPolicy | undefined {
  const { path, isImage = true } = file
  if (!isRestricted(rules, path)) return undefined
  const { whitelist, onlyPresets } = rules
  const field = fieldAt(rules, path)
  const { geometry, quality } = transform
  const never = (reason: string): ViewPolicy => refused('never', 'geometry_not_allowed', reason)
  const signed = (reason: string): ViewPolicy => refused('signed', 'geometry_not_allowed', reason)
  // An app may have made `info` its word for `remote` or `backup`.
  if (geometry === INFO && !rules.originalWords.includes(INFO)) {
    if (whitelist?.has(INFO) === false)
      return signed('info needs a signature, since it is not in the GEOMETRY_WHITELIST.')
    return undefined
  }
  const preset = presetIn(rules, geometry)
  if (whitelist && !preset && !whitelist.has(geometry)) {
    return never(`The geometry ${quote(geometry)} is not in the GEOMETRY_WHITELIST.`)
  }
  if (whitelist && quality !== undefined) return never('quality cannot be chosen on a host with a GEOMETRY_WHITELIST.')
  if (geometry === 'original' && !isImage && !(file.isVideo && videoPresetAt(rules, path))) return undefined
  if (field?.presets && !field.presets.includes(preset?.definition.name ?? '')) {
    const listed = field.presets.join(', ')
    return signed(`${quote(geometry)} needs a signature, since the field ${field.name} serves only ${listed}.`)
  }
  if (onlyPresets && !preset && geometry !== THUMBNAIL) {
    return signed(`${quote(geometry)} needs a signature, since this host has ONLY_PRESETS.`)
  }
  const chosen = quality === undefined ? addedOperation(preset, transform) : 'quality'
  if (!chosen) return undefined
  if (field?.presets) return signed(`${chosen} needs a signature, since the field ${field.name} lists its presets.`)
  return signed(`${chosen} needs a signature on a host with ${whitelist ? 'a GEOMETRY_WHITELIST' : 'ONLY_PRESETS'}.`)
}

/** Where originals need a signature, a large size or a small crop must not replace one. A preset is the app's own choice. */
function maxDetailOf(rules: ViewRules, transform: Transform): number | undefined {
  if (rules.signedViews !== 'originals' || transform.geometry === INFO) return undefined
  const preset = presetIn(rules, transform.geometry)
  return preset && !addedOperation(preset, transform) ? undefined : UNSIGNED_DETAIL
}

/** `transform` is the view as its URL asks for it, before a preset is expanded. */
export function viewPolicy(rules: ViewRules, file: ViewedFile, transform: Transform, unaltered = false): ViewPolicy {
  const { path } = file
  const isOriginal = rules.originalWords.includes(transform.geometry)
  const hiding = isOriginal && !unaltered ? rules.hiding : undefined
  const restriction = restrictionOn(rules, file, transform)
  if (restriction?.access === 'never') return restriction
  if (path !== undefined && !isExposed(rules, path)) return { ...refused('signed', 'not_found'), hiding }
  if (transform.text) return refused('signed', 'forbidden', 'A view with text needs a signature.')
  if (isOriginal && unaltered && rules.hiding)
    return refused('signed', 'forbidden', 'Only a signature allows unaltered.')
  const field = fieldAt(rules, path)
  if (!field && fieldOf(path ?? '')) {
    return { ...refused('signed', 'forbidden', "This file's field is not among the host's FIELDS."), hiding }
  }
  if (restriction) return { ...restriction, hiding }

  const showsAsMuchAsOriginal = isOriginal || changesAny(transform.operations ?? {}, 'content')
  const needsApp =
    isPrivate(path ?? '') ||
    field?.private ||
    rules.signedViews === true ||
    (rules.signedViews === 'originals' && showsAsMuchAsOriginal)
  const maxDetail = isOriginal ? undefined : maxDetailOf(rules, transform)
  return { access: needsApp ? 'app' : 'public', hiding, maxDetail }
}

/** Whether a size of this video is one of its frames, even without `time`. By default it is if anyone may see the video. */
export function showsPoster(rules: ViewRules, path: string): boolean {
  const isPublic = (geometry: string): boolean =>
    viewPolicy(rules, { isImage: false }, { geometry }).access === 'public'
  return rules.posters ?? (!isPrivate(path) && rules.originalWords.some(isPublic))
}

/** A query's `optional` names the operations that came from a file's framing. This gives those that the host would refuse. */
export function refusedFraming(
  rules: ViewRules,
  path: string,
  geometry: string,
  optional: string | undefined,
): string[] {
  if (!optional || !isRestricted(rules, path)) return []
  const allowed = presetIn(rules, geometry)?.definition.allow
  return (['crop', 'gravity'] as const).filter((name) => optional.split(',').includes(name) && !allowed?.includes(name))
}
