import { AttacheError } from '../protocol/errors'
import type { Fields, Unchecked } from '../protocol/fields'
import type { Grant } from '../protocol/grants'
import { hmacSha256, keysOf, type Secret } from '../protocol/hmac'
import { presetIn } from '../protocol/host-presets'
import { OPERATION_NAMES, type OperationOptions } from '../protocol/operation-options'
import { isPrivate } from '../protocol/paths'
import { verifyReceipts } from '../protocol/posted'
import type { Preset } from '../protocol/presets'
import { type AttacheFile, type Receipt, type VerifyOptions, verifyReceipt } from '../protocol/receipts'
import type { PreparedSave, SaveRequest } from '../protocol/saving'
import { substituteSize } from '../protocol/substitute-size'
import { expiryIn, type SignedParams, type SignOptions, signParams } from '../protocol/tokens'
import { signedText, transformOf } from '../protocol/transform'
import type { VideoStatus } from '../protocol/video'
import { fieldAt, isRestricted, showsPoster, type ViewRules, videoPresetAt, viewPolicy } from '../protocol/view-policy'
import { narrowingFor } from './allowed-widths'
import { type EmbedOptions, embedWith } from './embed'
import { kindOf } from './embed-markup'
import { DEFAULT_GEOMETRY, type Link, SERVED, type Served } from './image-markup'
import { withField } from './input/field-options'
import { attacheInputHtml, type InputHtmlOptions } from './input/html'
import { GRID_WIDTH } from './input/markup'
import { type OwnerBackend, type OwnerCalls, ownerCallsOn } from './owners'
import {
  type BeforeOf,
  type SavedFiles,
  type SaveOptions,
  type SaveResult,
  type SaveSteps,
  saveForm,
  uploadFor,
} from './save'
import { framingFor } from './saved-framing'
import { type FileRef, type FileRefs, pathOf, pathsOf, type Source } from './sources'
import { attacheUrl, type GeometryOrPreset, geometryText, type KnownGeometry, type UrlOptions } from './url'

export interface Signing {
  /** Signs the view: for ten minutes if the file is private, and otherwise for ever. */
  signed?: boolean | undefined
  /** Signs the view, for this many seconds. Only a URL that expires shows a file that is unsaved or held. */
  expiresIn?: number | undefined
  /** Signs the URL of an original that is served exactly as stored, including its GPS location. */
  unaltered?: boolean | undefined
}

export interface UploadOptions<FieldName extends string = string> extends Grant<FieldName> {
  /** With `field` and `subject`: saves the file for this record at once. Store the result in the record. */
  record?: string | number | undefined
  /** The file's name, if it is not the one that its source or URL has. */
  name?: string | undefined
  /** Aborts the upload. The call then throws the signal's reason. */
  signal?: AbortSignal | undefined
}

export interface DescribeOptions {
  /** Aborts the call, which then throws the signal's reason. */
  signal?: AbortSignal | undefined
}

/** What an app's server does with attache, over HTTP (`createClient`) or in its own process (`createAttache`). */
export interface Client<More = unknown, Declared extends Fields = Unchecked, PresetName extends string = Unchecked>
  extends OwnerCalls<More> {
  /** The URL of a view, which is `original` by default. It is signed only with `signed`, `expiresIn` or `unaltered`. */
  url<Text extends string>(
    file: FileRef,
    geometry?: KnownGeometry<Text, PresetName>,
    options?: UrlOptions & Signing & More,
  ): string
  /** Escaped HTML that shows the file. The instance leaves out of a `srcset` the sizes that its host would refuse. */
  embed<Text extends string>(
    file: FileRef,
    geometry?: KnownGeometry<Text, PresetName>,
    options?: EmbedOptions & Signing & More,
  ): string
  /** The upload input for a plain form, as HTML. In the browser, `enhanceFileInput` makes it work. */
  inputHtml(options?: InputHtmlOptions): string
  /** A token for a browser. By default it lasts three hours, and can only upload. */
  signParams(options?: SignOptions<keyof Declared & string> & More): SignedParams
  /**
   * Saves a form's files in one record: checks them, merges the form's changes into `before`, calls `commit`, and then deletes
   * the files that were dropped. `commit` must store `files` in the record, and throw if the record is no longer `before`. Put a
   * transaction inside `commit`, and never around `save`. If `save` throws, the same form can be sent again.
   */
  save<Before extends BeforeOf<Declared, Before>>(
    form: object | null | undefined,
    options: SaveOptions<Before> & More,
    commit: (files: SavedFiles<Declared, Before>) => unknown,
  ): Promise<SaveResult<SavedFiles<Declared, Before>>>
  /** Checks one receipt or its JSON, in an app without fields. Gives the file to save, or throws `invalid_receipt`. */
  verify(receipt: unknown, options?: VerifyOptions & More): AttacheFile
  /**
   * Verifies all that a form posted under one name, in whatever shape the body parser gave it, and throws if any entry is bad.
   * The changes of a `multiple` input are merged into `existing`, and so are those of `{ files, shown }`. If two tabs each added
   * files, the result can be longer than the input's `maxFiles`.
   */
  verifyAll(posted: unknown, options?: VerifyOptions & More): AttacheFile[]
  /** Stores a `Blob`, bytes or a stream, and gives its receipt. With `record`, it gives the saved file instead. */
  upload(source: Source, options?: UploadOptions<keyof Declared & string> & More): Promise<Receipt>
  /** Like `upload`, for the file at a URL. The address must be public, or in the host's `UPLOAD_URL_ALLOW`. */
  uploadUrl(url: string | URL, options?: UploadOptions<keyof Declared & string> & More): Promise<Receipt>
  /** Returns a receipt's fields for any file in the store, uploaded or not. Throws `not_found` if the file is missing. */
  describe(file: FileRef, options?: DescribeOptions & More): Promise<AttacheFile>
  /** Says whether the video of a preset with the format `mp4` is ready. It starts the conversion if nothing has. */
  status<Text extends string>(
    file: FileRef,
    preset: KnownGeometry<Text, PresetName>,
    options?: More,
  ): Promise<VideoStatus>
  /** Deletes the files, with their sizes and backups. Without `inlineJob`, they leave the stores after this call has returned. */
  delete(files: FileRefs, options?: More): Promise<void>
  /** Copies the files to the backup store, if the host has one. Under `backupAsync`, it does not wait for the copies. */
  backup(files: FileRefs, options?: More): Promise<void>
  /**
   * After a record is saved: backs up the files that it gained, and then deletes those that it lost.
   * If a file that it gained is missing, it throws `not_found` and deletes nothing. To drop all, pass `null` as `after`.
   */
  reconcile(before: FileRefs, after: Exclude<FileRefs, undefined>, options?: More): Promise<void>
}

/** The parts of a `Client` that differ between `createClient` (HTTP) and `createAttache` (in the same process). */
export interface Backend<More> extends Pick<Client<More>, 'upload' | 'uploadUrl' | 'describe' | 'delete' | 'backup'> {
  /** Like `backup`, but throws `not_found` for a missing file even if there is no backup store or the copy runs later. */
  backupAndCheck(files: FileRefs, options?: More): Promise<void>
  prepareSave(request: SaveRequest, options?: More): Promise<PreparedSave>
  status(file: FileRef, preset: string, options?: More): Promise<VideoStatus>
  owners: OwnerBackend<More>
  warn(fields: object, message: string): void
  secret(options: More | undefined): Secret | undefined
  /** The host's presets and whitelist, where they are known. */
  rules?(options: More | undefined): ViewRules | undefined
  viewUrl(): string
  /** The path at which the app's pages reach attache, if it is known. */
  basePath?(): string
  tokenSeconds?(): number | undefined
}

const PRIVATE_SECONDS = 600
const DEFAULT_WIDTH = Number.parseInt(DEFAULT_GEOMETRY, 10)
const NO_TRANSFORM = Object.fromEntries(
  ['format', 'quality', 'text', ...OPERATION_NAMES].map((name) => [name, undefined]),
)

const isSigned = (options: Signing | undefined): boolean =>
  Boolean(options?.signed || options?.unaltered) || options?.expiresIn !== undefined

/** Like `framingFor`, for a preset that is given by name, such as `avatar` or `avatar@256w`. */
export function namedFraming(
  rules: ViewRules | undefined,
  file: FileRef,
  geometry: GeometryOrPreset,
  asked: OperationOptions,
): OperationOptions | undefined {
  const preset = rules && typeof geometry === 'string' ? presetIn(rules, geometry) : undefined
  return preset && framingFor(file, preset.definition, asked)
}

/** Replaces a name such as `avatar` or `avatar@256w` with its preset, so that the URL includes the preset's version. */
function forUrl<Given extends GeometryOrPreset | undefined>(
  rules: ViewRules | undefined,
  geometry: Given,
): Given | Preset {
  if (!rules || typeof geometry !== 'string') return geometry
  const preset = presetIn(rules, geometry)
  return preset ? { ...preset.definition, name: geometry } : geometry
}

/** The default size of a file whose field serves only its own presets. */
const firstPresetOf = (rules: ViewRules, file: FileRef): Preset | undefined =>
  rules.presets.get(fieldAt(rules, pathOf(file))?.presets?.[0] ?? '')?.definition

/** Refuses `undefined`, which usually comes from a typo or a failed query. Read as "no file", it would delete files. */
function checkAfter(after: FileRefs, dropped: readonly string[]): void {
  if (after === undefined) {
    throw new AttacheError('invalid_path', 'reconcile got undefined as `after`. To drop all the files, pass null.')
  }
  if (dropped.length > 0 && [after].flat().includes(undefined)) {
    throw new AttacheError('invalid_path', "reconcile's `after` holds undefined. Where there is no file, pass null.")
  }
}

/** Removes `host`, which only selects the secret, and must not be signed or verified. */
function withoutHost<Options extends object>(options: Options | undefined): Partial<Options> {
  const { host: _, ...rest }: { host?: unknown } = options ?? {}
  return rest
}

export function clientOn<More>(backend: Backend<More>): Client<More> {
  function secretFor(options: More | undefined): Secret {
    const secret = backend.secret(options)
    if (secret !== undefined) return secret
    throw new AttacheError('invalid_config', 'Signing and verifying need a secret key, and none is configured.')
  }

  /** Replaces a preset's name with the host's preset. Other geometries are returned unchanged. */
  const resolved = <Given extends GeometryOrPreset | undefined>(
    geometry: Given,
    options: More | undefined,
  ): Given | Preset =>
    (typeof geometry === 'string' && backend.rules?.(options)?.presets.get(geometry)?.definition) || geometry

  /** Removes the file's crop and focus if the host's rules would ignore them in this view. */
  function asServed(file: FileRef, geometry: GeometryOrPreset | undefined, options?: Signing & More): FileRef {
    const rules = backend.rules?.(options)
    const isLeftOut = rules && isRestricted(rules, pathOf(file)) && typeof geometry !== 'object' && !isSigned(options)
    return isLeftOut && file && typeof file === 'object' ? { ...file, focus: null, crop: null } : file
  }

  function served(file: FileRef, options?: Signing & More): Served | undefined {
    const rules = backend.rules?.(options)
    if (!rules) return undefined
    const { access } = viewPolicy(
      rules,
      { path: pathOf(file), isImage: false, isVideo: true },
      { geometry: 'original' },
    )
    return {
      videoPreset: videoPresetAt(rules, pathOf(file))?.definition,
      hidesOriginal: access === 'signed' || access === 'never',
      narrow: narrowingFor(rules, pathOf(file), isSigned(options)),
      noPosters: !showsPoster(rules, pathOf(file)),
      defaultSize: isSigned(options) ? undefined : (firstPresetOf(rules, file) ?? substituteSize(rules, DEFAULT_WIDTH)),
    }
  }

  function saveSteps(options: More | undefined): SaveSteps {
    const { host } = Object(options)
    return {
      prepare: (request) => backend.prepareSave(request, { host } as More),
      delete: (paths) => backend.delete(paths, { host } as More),
      warn: backend.warn,
    }
  }

  const client: Client<More> = {
    url(file, geometry: GeometryOrPreset = 'original', options?: UrlOptions & Signing & More) {
      const { url = backend.viewUrl(), expiresIn, unaltered } = options ?? {}
      const size = forUrl(backend.rules?.(options), geometry)
      const view = { ...options, url }
      const plain = attacheUrl(asServed(file, size, options), size, view)
      if (!isSigned(options)) return plain
      const path = pathOf(file)
      const seconds = expiresIn ?? (isPrivate(path) ? PRIVATE_SECONDS : undefined)
      const expires = seconds === undefined ? undefined : expiryIn(seconds)
      const transform = transformOf(geometryText(geometry), { ...view, ...framingFor(file, size, view) })
      const text = signedText(path, transform, { expires, unaltered })
      const sig = hmacSha256(keysOf(secretFor(options))[0], text)
      const signed = [unaltered && 'unaltered', expires && `expires=${expires}`, `sig=${sig}`].filter(Boolean)
      return `${plain}${plain.includes('?') ? '&' : '?'}${signed.join('&')}`
    },
    embed(file, geometry: GeometryOrPreset | undefined, options) {
      // Clear the operations here. The markup adds them to each URL that needs them, and a link to the original has none.
      const shared = { ...options, ...NO_TRANSFORM }
      const link: Link = (each, view) => client.url(file, each, { ...shared, ...view } as UrlOptions & More)
      Object.assign(link, served(file, options) ?? { noPosters: isSigned(options) || undefined })
      const rules = isSigned(options) ? undefined : backend.rules?.(options)
      // Even a file's icon must be one of its field's presets.
      const size =
        resolved(geometry, options) ?? (rules && kindOf(file) === 'other' ? firstPresetOf(rules, file) : undefined)
      return embedWith(asServed(file, size ?? link.defaultSize, options), size, options ?? {}, link)
    },
    inputHtml: (options) => {
      const { url = backend.basePath?.(), viewUrl = options?.url ?? backend.viewUrl() } = options ?? {}
      const rules = backend.rules?.(undefined)
      const {
        layout,
        edit,
        thumbnail = layout === 'grid' ? substituteSize(rules, GRID_WIDTH) : undefined,
        editorPicture = edit && substituteSize(rules, DEFAULT_WIDTH),
      } = withField(options ?? {})
      const sizes = { thumbnail: forUrl(rules, thumbnail), editorPicture: forUrl(rules, editorPicture) }
      return attacheInputHtml({ ...options, ...sizes, url, viewUrl })
    },
    signParams(options) {
      const expiresIn = options?.expiresIn ?? backend.tokenSeconds?.()
      return signParams(secretFor(options), { ...withoutHost(options), expiresIn })
    },
    verify: (receipt, options) => verifyReceipt(secretFor(options), receipt, withoutHost(options)),
    verifyAll: (posted, options) => verifyReceipts(secretFor(options), posted, withoutHost(options)),
    save: (form, options, commit) =>
      saveForm(saveSteps(options), form, withoutHost(options) as SaveOptions<object>, commit as never) as never,
    upload: (source, options) => uploadFor(saveSteps(options), options, (rest) => backend.upload(source, rest)),
    uploadUrl: (url, options) => uploadFor(saveSteps(options), options, (rest) => backend.uploadUrl(url, rest)),
    ...ownerCallsOn(backend.owners),
    status: (file, preset, options) => backend.status(file, geometryText(preset), options),
    describe: backend.describe,
    delete: backend.delete,
    backup: backend.backup,
    async reconcile(before, after, options) {
      const [had, has] = [new Set(pathsOf(before)), new Set(pathsOf(after))]
      const dropped = [...had].filter((path) => !has.has(path))
      checkAfter(after, dropped)
      const added = [...has].filter((path) => !had.has(path))
      await backend.backupAndCheck(added, options)
      await backend.delete(dropped, options)
    },
  }
  Object.assign(client.url, { [SERVED]: served })
  return client
}
