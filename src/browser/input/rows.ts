import { type InputSettings, itemMarkup, postedFor } from '../../client/input/markup'
import type { Shown } from '../../client/input/shown-files'
import { needsToken, thumbnailsOf } from '../../client/input/thumbnails'
import { fieldOf } from '../../protocol/paths'
import type { SignedParams } from '../../protocol/tokens'
import { create, patch } from './patch-dom'
import type { GetPreviewToken } from './preview-token'
import { warnOfRefusedSize } from './size-warning'
import type { UploadState } from './upload-list'

/** Types that are previewed from the local file. An SVG opened from its blob URL could run scripts on this origin. */
const SHOWN_LOCALLY = /^image\/(?:jpeg|png|gif|webp|avif|bmp)$/

interface Row {
  element: HTMLElement
  state: UploadState
  /** The value of the row's hidden form field. */
  posted: string | undefined
  /** The blob URL of a picked picture. */
  local: string | undefined
}

const sourceOf = (picture: Element): string => picture.getAttribute('src') ?? picture.getAttribute('href') ?? ''

/** Manages the `<li>` of each upload. Rows that the server rendered are reused. */
export class Rows {
  #list: HTMLElement
  #rows = new Map<number, Row>()
  #settings: InputSettings = {}
  /** Preview URLs that failed to load, as for a private file. The row then shows the file's extension. */
  #broken = new Set<string>()
  #getToken: GetPreviewToken
  /** What the `params` function gave for previews. It is undefined until that function has answered. */
  #token: { params: SignedParams | undefined } | undefined
  #signal: AbortSignal

  constructor(list: HTMLElement, getToken: GetPreviewToken, signal: AbortSignal) {
    this.#getToken = getToken
    this.#signal = signal
    this.#list = list
    for (const img of list.querySelectorAll('img')) {
      if (img.complete && img.currentSrc && !img.naturalWidth) this.#broken.add(img.getAttribute('src') ?? '')
    }
    // An SVG `<image>` cannot tell whether it has already failed. A clone loads again, and fires the event again.
    for (const image of list.querySelectorAll('image')) image.replaceWith(image.cloneNode())
    list.addEventListener('error', ({ target }) => this.#failed(target as Element), { capture: true, signal })
    list.addEventListener('load', ({ target }) => this.#loaded(target as Element), { capture: true, signal })
    signal.addEventListener('abort', () => {
      for (const { local } of this.#rows.values()) if (local) URL.revokeObjectURL(local)
    })
  }

  elementOf(id: number): HTMLElement | undefined {
    return this.#rows.get(id)?.element
  }

  stateAt(node: EventTarget | null): UploadState | undefined {
    return [...this.#rows.values()].find(({ element }) => element.contains(node as Node))?.state
  }

  show(states: readonly UploadState[], settings: InputSettings, shown: Shown): void {
    const isRestyled = settings !== this.#settings
    this.#settings = settings
    const rendered = this.#rows.size === 0 ? ([...this.#list.children] as HTMLElement[]) : []
    for (const [id, { element, local }] of this.#rows) {
      if (states.some((state) => state.id === id)) continue
      this.#rows.delete(id)
      element.remove()
      if (local) URL.revokeObjectURL(local)
    }
    const elements = states.map((state) => {
      const known = this.#rows.get(state.id)
      const posted = postedFor(state.receipt, settings, shown)
      if (known?.state === state && known.posted === posted && !isRestyled) return known.element
      const row = { ...(known ?? this.#start(state, rendered.shift())), state, posted }
      this.#rows.set(state.id, row)
      this.#draw(row)
      return row.element
    })
    for (const unused of rendered) unused.remove()
    this.#arrange(elements)
  }

  #start({ file }: UploadState, rendered: HTMLElement | undefined): Omit<Row, 'state' | 'posted'> {
    const local = file && SHOWN_LOCALLY.test(file.type) ? URL.createObjectURL(file) : undefined
    return { element: rendered ?? (create({ tag: 'li', props: {} }) as HTMLElement), local }
  }

  #draw({ element, state, posted, local }: Row): void {
    const usesToken = needsToken(state.receipt, this.#settings)
    const stored = thumbnailsOf(state.receipt, usesToken ? { ...this.#settings, ...this.#token } : this.#settings)
    // Browsers ignore a WebP's EXIF rotation, so on the local file a crop would show the wrong part.
    const isStoredSafer = state.file?.type === 'image/webp' && (state.receipt?.crop || state.receipt?.focus)
    const src = (isStoredSafer ? [...stored, local] : [local, ...stored]).find((url) => url && !this.#broken.has(url))
    patch(element, itemMarkup(state, this.#settings, src, posted))
    if (usesToken && !this.#token && (isStoredSafer || !src)) void this.#updateToken()
  }

  async #updateToken(): Promise<void> {
    const params = await this.#getToken()
    // If no new token could be had, the pictures that the old one loaded stay.
    if (this.#signal.aborted || (this.#token && (!params || params === this.#token.params))) return
    this.#token = { params }
    for (const row of this.#rows.values()) this.#draw(row)
  }

  #failed(picture: Element): void {
    this.#broken.add(sourceOf(picture))
    // A picture loads when it is scrolled into view, and the token may have expired by then.
    if (needsToken(this.stateAt(picture)?.receipt, this.#settings)) void this.#updateToken()
    for (const row of this.#rows.values()) if (row.element.contains(picture)) this.#draw(row)
  }

  #loaded(picture: Element): void {
    const receipt = this.stateAt(picture)?.receipt
    if (!receipt || fieldOf(receipt.path)) return
    const [best = '', fallback] = thumbnailsOf(receipt, this.#settings)
    if (sourceOf(picture) === fallback && best !== fallback && this.#broken.has(best)) {
      warnOfRefusedSize('A preview in the upload input', 'thumbnail')
    }
  }

  /** Puts the rows in order. Moving an element removes its focus, so the focused row stays and the others move. */
  #arrange(elements: HTMLElement[]): void {
    const focused = elements.find((element) => element.matches(':focus-within'))
    let next = this.#list.firstElementChild
    for (const element of elements) {
      if (element === next || element === focused) next = element.nextElementSibling
      else this.#list.insertBefore(element, next)
    }
  }
}
