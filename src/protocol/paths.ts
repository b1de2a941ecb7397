import { AttacheError, quote } from './errors'

/** The folder in a store that holds attache's own records. A path that leads into it is invalid. */
export const OWN_FOLDER = '.attache/'
const PRIVATE_FOLDER = 'private/'

/** Matches `&name=`, which would look like an extra field in the text that a receipt's signature covers. */
export const FIELD_LIKE = /&(?=\w+=)/

const MAX_NAME_BYTES = 200
const MAX_PATH_LENGTH = 1024

// Letter case is ignored, since a store on macOS or Windows ignores it too.
export const isPrivate = (path: string): boolean => /^(?:@[\w-]+\/)?private\//i.test(path)

/** Matches an upload's random folders: attache's three, or the Ruby server's sixteen. Ruby's file names may hold a slash. */
const UPLOAD_FOLDER =
  /^(?:(?:private\/)?(?:[\da-f]{2}\/){2}[\da-f]{28}(?:-\w+)?\/(?=[^/]+$)|(?:[\da-f]{2}\/){16}(?=.))/s

/** The folder that holds this upload and nothing else. Undefined for a file that came into the store in another way. */
export const uploadFolderOf = (path: string): string | undefined => UPLOAD_FOLDER.exec(path)?.[0]

export const isUpload = (path: string): boolean => UPLOAD_FOLDER.test(path)

/** The field that took this upload in. Its name ends the last random folder, as in `3f/a9/0c5d…-photos/cat.jpg`. */
export const fieldOf = (path: string): string | undefined =>
  /^(?:private\/)?(?:[\da-f]{2}\/){2}[\da-f]{28}-(\w+)\/[^/]+$/i.exec(path)?.[1]

export function checkPath(path: string): string {
  const fault =
    (/(?:^|\/)\.{0,2}(?:\/|$)/.test(path) && 'has a ".", ".." or empty segment') ||
    (path.includes('\0') && 'has a NUL') ||
    (/^\.attache$|(?:^|\/)\.attache\//i.test(path) && `is inside the reserved folder ${OWN_FOLDER}`) ||
    (path.length > MAX_PATH_LENGTH && `is longer than ${MAX_PATH_LENGTH} characters`)
  if (fault) throw new AttacheError('invalid_path', `The path ${quote(path)} ${fault}. Use the path of a receipt.`)
  return path
}

/** Throws if a path has a line break. Paths are sent one to a line, so it would be read as two paths. */
export function checkOneLine(path: string): string {
  if (!/[\r\n]/.test(path)) return path
  throw new AttacheError('invalid_path', `The path ${quote(path)} has a line break. Use the path of a receipt.`)
}

export const nameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1)

/** The extension with its dot, or '' if there is none. */
export const extensionOf = (name: string): string => /(?<=.)\.[^./\s]{1,16}$/.exec(name)?.[0] ?? ''

function cutTo(bytes: number, text: string): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read)
}

/** The name under which an upload is stored, or undefined when none of it is usable. */
export function cleanName(sent: string): string | undefined {
  const name = sent.slice(Math.max(sent.lastIndexOf('/'), sent.lastIndexOf('\\')) + 1).replace(/[%\p{Cc}\p{Cs}]/gu, '_')
  if (/^\s*\.{0,2}\s*$/.test(name)) return undefined
  const extension = extensionOf(name)
  const stem = name.slice(0, name.length - extension.length)
  const cut = cutTo(MAX_NAME_BYTES - new TextEncoder().encode(extension).length, stem) + extension
  // Replacing one `&` can create a new `&name=` from the text before it, so a run of them is replaced at once.
  return cut.replace(/&[&\w]*=/g, (run) => (FIELD_LIKE.test(run) ? run.replaceAll('&', '_') : run))
}

export function randomHex(bytes: number): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(bytes)), (byte) => byte.toString(16).padStart(2, '0')).join(
    '',
  )
}

/** The folders of a new upload: 128 random bits, split so that no folder on disk grows large. */
export function newFolder(secret: boolean | undefined, field?: string, id = randomHex(16)): string {
  return `${secret ? PRIVATE_FOLDER : ''}${id.slice(0, 2)}/${id.slice(2, 4)}/${id.slice(4)}${field ? `-${field}` : ''}/`
}

/** The name with this extension. A name that has it already, in any spelling, stays as it is. */
export function withExtension(name: string, extension: string): string {
  const own = extensionOf(name)
  const fits = own.toLowerCase().replace('.jpeg', '.jpg') === extension
  return fits ? name : name.slice(0, name.length - own.length) + extension
}
