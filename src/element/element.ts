import { stylesAdder } from '../browser/adopt-styles'
import { element } from '../browser/element'
import type { Busy } from '../browser/input/hold-submit'
import { attachView, type InputView, type InputViewOptions } from '../browser/input/input-view'
import { create } from '../browser/input/patch-dom'
import { addStyles } from '../browser/input/styles'
import { createUploads, receiptsOf, type UploadList, type UploadsOptions } from '../browser/input/upload-list'
import { withField } from '../client/input/field-options'
import { rootMarkup } from '../client/input/markup'
import type { Files } from '../client/input/shown-files'
import { withoutUndefined } from '../client/input/values'
import { asImageTypes } from '../protocol/grants'
import type { Receipt } from '../protocol/receipts'
import { attributeOf, type ElementOptions, OPTION_NAMES, READERS } from './options'

type Validation = Pick<
  HTMLInputElement,
  'validity' | 'validationMessage' | 'willValidate' | 'checkValidity' | 'reportValidity' | 'setCustomValidity'
>

/** `<attache-input>`. It sends `change` when its files change, and `busy` with a `detail` as `onBusy` gets it. */
export interface AttacheInputElement extends HTMLElement, Omit<ElementOptions, 'value'>, Validation {
  /** Reading gives the uploaded and saved files. Setting makes the input a controlled one. */
  get value(): Receipt[]
  set value(files: Files)
  /** The name under which the form posts the receipts. The default is the field's name. */
  name: string
  /** A disabled element takes no files, and posts nothing. */
  disabled: boolean
  /** Takes several files. A `field` whose `maxFiles` is over 1 does so without it. */
  multiple: boolean
  /** The browser does not send the form without a file. */
  required: boolean
  /** The form that the element belongs to. */
  readonly form: HTMLFormElement | null
  /** Uploads these files, as if the user had picked them. */
  add(files: File | Iterable<File> | ArrayLike<File>): void
}

const FLAGS = ['disabled', 'multiple', 'required'] as const
/** These attributes are copied to the file input inside. */
const COPIED = ['form', 'aria-label', 'aria-labelledby', 'aria-describedby']

const addOwnStyles = stylesAdder(
  '@layer attache { attache-input:not([hidden]) { display: block; position: relative } }',
)

/** The text of the element's labels, without its own text where a label is around it. */
function labelOf(host: HTMLElement, labels: NodeList): string {
  const nodes = [...labels].flatMap((label) => [...label.childNodes]).filter((node) => !node.contains(host))
  return nodes
    .map((node) => (node instanceof Comment ? '' : node.textContent))
    .join('')
    .trim()
}

/** The class is made on demand, since a server has no `HTMLElement`. */
export function elementClass(): CustomElementConstructor {
  // The list is in the page's own DOM, so the page's CSS reaches it, and its hidden fields post themselves.
  return class AttacheInput extends HTMLElement implements Validation {
    static readonly formAssociated = true
    static readonly observedAttributes = [...OPTION_NAMES.map(attributeOf), ...FLAGS, ...COPIED, 'name']

    static {
      for (const name of OPTION_NAMES) {
        Object.defineProperty(AttacheInput.prototype, name, {
          get(this: AttacheInput) {
            return name === 'value' ? receiptsOf(this.#list().list()) : this.#given()[name]
          },
          set(this: AttacheInput, value: unknown) {
            // A framework passes a plain attribute's text to the property, if there is one.
            const isText = typeof value === 'string' && READERS[name]
            Object.assign(this.#properties, { [name]: isText ? READERS[name](value, attributeOf(name)) : value })
            this.#refresh()
          },
        })
      }
      for (const name of FLAGS) {
        Object.defineProperty(AttacheInput.prototype, name, {
          get(this: AttacheInput) {
            return this.hasAttribute(name)
          },
          set(this: AttacheInput, value: unknown) {
            this.toggleAttribute(name, value === '' || Boolean(value))
          },
        })
      }
    }

    readonly #internals = this.attachInternals()
    readonly #input = element('input', { type: 'file' })
    readonly #root = create(rootMarkup({})) as HTMLElement
    readonly #properties: ElementOptions = {}
    readonly #attributes: ElementOptions = {}
    #uploads: UploadList | undefined
    #view: InputView | undefined
    #unsubscribe: (() => void) | undefined

    constructor() {
      super()
      // A property that was set before the element was defined hides the class's own.
      for (const name of [...OPTION_NAMES, ...FLAGS, 'name'].filter((each) => Object.hasOwn(this, each))) {
        const value = Reflect.get(this, name)
        Reflect.deleteProperty(this, name)
        Reflect.set(this, name, value)
      }
      // The file input's own events tell of files that are not uploaded yet.
      for (const type of ['input', 'change']) this.#input.addEventListener(type, (event) => event.stopPropagation())
      // A click on a label arrives at the element itself.
      this.addEventListener('click', ({ target }) => target === this && this.#input.click())
    }

    get name(): string {
      return this.getAttribute('name') ?? this.#given().field?.name ?? ''
    }
    set name(name: string) {
      this.setAttribute('name', name)
    }
    get form(): HTMLFormElement | null {
      return this.#internals.form
    }
    get validity(): ValidityState {
      return this.#internals.validity
    }
    get validationMessage(): string {
      return this.#internals.validationMessage
    }
    get willValidate(): boolean {
      return this.#internals.willValidate
    }
    checkValidity(): boolean {
      return this.#internals.checkValidity()
    }
    reportValidity(): boolean {
      return this.#internals.reportValidity()
    }
    setCustomValidity(message: string): void {
      this.#input.setCustomValidity(message)
      this.#showState()
    }
    override focus(options?: FocusOptions): void {
      this.#input.focus(options)
    }
    add(files: File | Iterable<File> | ArrayLike<File>): void {
      this.#list().add(files)
    }

    attributeChangedCallback(attribute: string, _: string | null, text: string | null): void {
      const name = OPTION_NAMES.find((each) => attributeOf(each) === attribute)
      if (name) Object.assign(this.#attributes, { [name]: text === null ? undefined : READERS[name](text, attribute) })
      if (attribute === 'form') this.#attach()
      else this.#refresh()
    }
    connectedCallback(): void {
      // A page that was restored from a copy of its HTML, as by Turbo, has the children of an earlier element.
      if (this.#input.parentNode !== this) this.replaceChildren(this.#input, this.#root)
      this.#attach()
      this.#list().resume()
    }
    disconnectedCallback(): void {
      this.#detach()
      this.#uploads?.pause()
    }
    formAssociatedCallback(): void {
      this.#attach()
    }
    formDisabledCallback(): void {
      this.#refresh()
    }

    #given(): ElementOptions {
      return { ...withoutUndefined(this.#attributes), ...withoutUndefined(this.#properties) }
    }

    readonly #options = (): UploadsOptions & InputViewOptions & { multiple?: boolean | undefined } =>
      withField({
        ...this.#given(),
        name: this.getAttribute('name') ?? undefined,
        multiple: this.hasAttribute('multiple') || undefined,
        required: this.hasAttribute('required') || undefined,
        onChange: () => this.dispatchEvent(new Event('change', { bubbles: true })),
        onBusy: (detail: Busy) => this.dispatchEvent(new CustomEvent('busy', { detail, bubbles: true })),
      })

    #list(): UploadList {
      this.#uploads ??= createUploads(this.#options, () => !this.#options().multiple)
      return this.#uploads
    }

    /** The view holds the submit of one form, so it starts again when the form changes. */
    #attach(): void {
      if (!this.isConnected || this.#input.parentNode !== this) return
      this.#detach()
      this.#prepareInput()
      this.#list().refresh()
      this.#view = attachView(this.#input, this.#root, this.#list(), this.#options)
      this.#unsubscribe = this.#list().subscribe(() => this.#showState())
      this.#showState()
    }

    #detach(): void {
      this.#view?.detach()
      this.#unsubscribe?.()
      this.#view = undefined
    }

    #refresh(): void {
      this.#uploads?.refresh()
      if (!this.#view) return
      this.#prepareInput()
      this.#view.refresh()
      this.#showState()
    }

    #prepareInput(): void {
      const { accept, multiple = false, unstyled } = this.#options()
      const root = this.getRootNode() as Document
      addOwnStyles(root)
      if (!unstyled) addStyles(root)
      const disabled = this.hasAttribute('disabled')
      Object.assign(this.#input, { multiple, disabled, accept: asImageTypes(String(accept || '')) })
      for (const name of COPIED) {
        const value = this.getAttribute(name) ?? (name === 'aria-label' ? labelOf(this, this.#internals.labels) : '')
        if (value) this.#input.setAttribute(name, value)
        else this.#input.removeAttribute(name)
      }
    }

    /** Gives the element the validity of its file input. A disabled element posts nothing, as any other control. */
    #showState(): void {
      const { validity, validationMessage } = this.#input
      this.#internals.setValidity(
        validationMessage ? validity : {},
        validationMessage,
        this.contains(this.#input) ? this.#input : undefined,
      )
      for (const field of this.#root.querySelectorAll('input')) field.disabled = this.#input.disabled
    }
  }
}
