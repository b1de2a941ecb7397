import type { InputLook } from '../../client/input/markup'
import { presetsOf, previewUrl } from '../../client/input/thumbnails'
import { attacheUrl } from '../../client/url'
import { PREVIEW_SIZES } from '../../protocol/fields'
import { fieldOf } from '../../protocol/paths'
import { loadPart } from '../transport/load-part'
import type { UploadList } from './upload-list'

/** The user is waiting for the editor, so its code is requested only for a short time. */
const LOAD_TRIES = 3
const LOAD_MS = 5000

/** Opens the editor for an uploaded file. Resolves to whether the user confirmed a crop or a focal point. */
export async function editUpload(
  uploads: UploadList,
  id: number,
  look: InputLook,
  parent?: HTMLElement,
): Promise<boolean> {
  const { url, viewUrl = url, edit = 'focus', editorPicture, labels, unstyled } = look
  const { receipt, file } = uploads.list().find((each) => each.id === id) ?? {}
  if (!receipt) return false
  const { openEditor } = await loadPart(LOAD_TRIES, { signal: AbortSignal.timeout(LOAD_MS) }, () => import('../editor'))
  const preview = editorPicture === undefined ? undefined : attacheUrl(receipt.path, editorPicture, { url: viewUrl })
  const ownPreview = fieldOf(receipt.path)
    ? async () => previewUrl(receipt.path, PREVIEW_SIZES.editor, url, await uploads.previewToken())
    : undefined
  const onlyPresets = presetsOf(receipt.path, look) !== undefined
  const picture = { file: receipt, source: file, url: viewUrl, preview, ownPreview, onlyPresets }
  const framing = await openEditor({ ...picture, edit, labels, unstyled, parent })
  if (framing) uploads.frame(id, framing)
  return Boolean(framing)
}
