import { withField } from '../../client/input/field-options'
import { type InputLook, rootMarkup } from '../../client/input/markup'
import { withoutUndefined } from '../../client/input/values'
import { asImageTypes } from '../../protocol/grants'
import { attachView, type InputViewOptions } from './input-view'
import { create } from './patch-dom'
import { addStyles } from './styles'
import { createUploads, type UploadsOptions } from './upload-list'

export interface EnhanceOptions extends UploadsOptions, InputLook, Pick<InputViewOptions, 'onBusy'> {}

export interface EnhancedInput {
  /** Uploads these files, as if the user had picked them. */
  add(files: File | Iterable<File> | ArrayLike<File>): void
  /** Changes these options, such as `value`, and keeps the others. Running uploads go on. */
  update(options: EnhanceOptions): void
  /** Stops the uploads, and restores the original file input. */
  destroy(): void
}

/** Makes a file input upload at once, and post each file's receipt as JSON in a hidden field of the input's name. */
export function enhanceFileInput(input: HTMLInputElement, given: EnhanceOptions = {}): EnhancedInput {
  const { name: ownName, required, multiple, style, accept } = input
  const ownStyle = style.cssText
  // If `attacheInputHtml` rendered this input on the server, reuse its elements and its options.
  const rendered = input.matches('[data-attache]') && input.nextElementSibling?.matches('.attache')
  const inHtml: InputViewOptions = rendered ? JSON.parse(input.dataset.attache || '{}') : {}
  const updates: EnhanceOptions = {}
  const attributes = { name: ownName || undefined, required: required || undefined, accept: accept || undefined }
  const options = (): EnhanceOptions & InputViewOptions & { multiple?: boolean | undefined } =>
    withField({ ...attributes, ...inHtml, ...withoutUndefined(given), ...updates })
  const isFromField = !rendered && !multiple && options().multiple === true
  if (isFromField) input.multiple = true

  const root = (rendered ? input.nextElementSibling : create(rootMarkup({}))) as HTMLElement
  if (!options().unstyled) addStyles(input.isConnected ? (input.getRootNode() as Document) : input.ownerDocument)
  // Insert the list outside any label. Inside, every row would become part of the input's accessible name.
  if (!rendered) (input.closest('label') ?? input).after(root)
  input.removeAttribute('name')
  const uploads = createUploads(options, () => !input.multiple)
  const view = attachView(input, root, uploads, options)

  function setAccept(types: string | undefined): void {
    if (types) input.accept = types
    else input.removeAttribute('accept')
  }
  const offerTypes = (): void => setAccept(asImageTypes(String(options().accept || '')))
  offerTypes()

  return {
    add: uploads.add,
    update(changed) {
      Object.assign(updates, changed)
      offerTypes()
      uploads.refresh()
      view.refresh()
    },
    destroy() {
      view.detach()
      uploads.pause()
      root.remove()
      Object.assign(input, { required }, ownName && { name: ownName })
      if (isFromField) input.multiple = false
      setAccept(accept)
      style.cssText = ownStyle
    },
  }
}
