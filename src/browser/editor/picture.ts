import { type FileFields, sourceSizeOf } from '../../client/sources'
import { attacheUrl } from '../../client/url'
import { orTimeout } from '../../client/waiting'
import type { Size } from '../../protocol/geometry'
import { INFO, THUMBNAIL } from '../../protocol/view-url'
import { warnOfRefusedSize } from '../input/size-warning'

export interface PictureOptions {
  /** The receipt, or the saved file. */
  file: FileFields
  /** The local file, if the user picked it on this page. It may be larger than the uploaded copy. */
  source?: Blob | undefined
  /** attache's base URL, or its prefix on this origin. */
  url?: string | undefined
  /** The URL of a view that shows the whole picture, for a private file or a host that serves no plain `1280>`. */
  preview?: string | undefined
  /** For a field's file: gives the URL at which its uploader may see it. */
  ownPreview?: (() => Promise<string>) | undefined
  /** The file's field serves only presets. The editor uses none unasked, since it cannot know which show the whole picture. */
  onlyPresets?: boolean | undefined
}

export interface EditorPicture {
  image: HTMLImageElement
  /** The size of the upright original. `image` may be smaller. */
  size: Size
}

/** Types that a browser rotates as the server does. Browsers ignore a WebP's EXIF, and an SVG blob could run scripts. */
const SHOWN_LOCALLY = /^image\/(?:jpeg|png|gif|bmp)$/
const WAIT_MS = 30_000

async function load(src: string, signal: AbortSignal): Promise<HTMLImageElement | undefined> {
  const image = new Image()
  const loading = new Promise((onload, onerror) => Object.assign(image, { onload, onerror, src }))
  if (await orTimeout(WAIT_MS, loading, signal).catch(() => undefined)) return image
  // Stops the download.
  image.removeAttribute('src')
  return undefined
}

/** Asks the server for the picture's size. This is needed when the app has saved only the file's path. */
const askSize = ({ file, url }: PictureOptions, signal: AbortSignal): Promise<Size | undefined> =>
  fetch(attacheUrl(file.path, INFO, { url }), { signal: AbortSignal.any([signal, AbortSignal.timeout(WAIT_MS)]) })
    .then((response) => response.json())
    .then(sourceSizeOf)
    .catch(() => undefined)

/** Whether the image has the original's aspect ratio, within a pixel. On another shape the selection would be misplaced. */
const hasShape = ({ naturalWidth, naturalHeight }: HTMLImageElement, { width, height }: Size): boolean =>
  Math.abs(naturalWidth * height - naturalHeight * width) <= width + height

/** Loads the best available picture of the whole file. A local picture's URL is valid until `signal` aborts. */
export async function loadPicture(options: PictureOptions, signal: AbortSignal): Promise<EditorPicture | undefined> {
  const { file, source, url, preview, ownPreview, onlyPresets } = options
  const size = sourceSizeOf(file) ?? (await askSize(options, signal))
  if (!size || signal.aborted) return undefined
  const local = source && SHOWN_LOCALLY.test(file.content_type ?? source.type) ? URL.createObjectURL(source) : undefined
  if (local) signal.addEventListener('abort', () => URL.revokeObjectURL(local))
  const views = onlyPresets ? [] : ['1280>', THUMBNAIL].map((geometry) => attacheUrl(file.path, geometry, { url }))
  // Unsigned URLs are tried for a private file too, because the app's `authorize.view` may allow them.
  for (const candidate of [local, ownPreview, preview, ...views]) {
    const src = typeof candidate === 'function' ? await candidate() : candidate
    const image = src && !signal.aborted && (await load(src, signal))
    if (!image || !hasShape(image, size)) continue
    if (src === views.at(-1) && src !== preview && !ownPreview)
      warnOfRefusedSize("The editor's picture", 'editorPicture')
    return { image, size }
  }
  return undefined
}
