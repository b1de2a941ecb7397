import { type AllLabels, labelsWith } from '../../client/input/labels'
import { dropMarkup, type InputLook, type InputSettings, isRunning, shownMarkup } from '../../client/input/markup'
import { fill } from '../../client/input/values'
import { dropSecondClicks } from './double-click'
import { listenForFiles } from './file-events'
import { type Busy, type FormInput, holdSubmit } from './hold-submit'
import { Notices } from './notices'
import { editUpload } from './open-editor'
import { create, patch } from './patch-dom'
import { listenForMoves } from './reorder'
import { Rows } from './rows'
import { VISUALLY_HIDDEN } from './styles'
import { receiptsOf, type UploadList, type UploadState } from './upload-list'

export interface InputViewOptions extends InputLook {
  required?: boolean | undefined
  /** Called when the form's state changes: `uploading`, `waiting` while a submit waits for uploads, or `undefined`. */
  onBusy?: ((busy: Busy) => void) | undefined
}

export interface InputView {
  /** Applies options that have changed. */
  refresh(): void
  /** Stops listening. The elements stay, and another view can take them over. */
  detach(): void
}

/** Keeps `root` (made by `rootMarkup`) up to date with the uploads, and handles the user's actions inside it. */
export function attachView(
  input: HTMLInputElement,
  root: HTMLElement,
  uploads: UploadList,
  options: () => InputViewOptions,
): InputView {
  const lifetime = new AbortController()
  const { signal } = lifetime
  const [drop, list, status] = [...root.children] as [HTMLElement, HTMLElement, HTMLElement]
  const labels = (): AllLabels => labelsWith(options().labels)
  const rows = new Rows(list, uploads.previewToken, signal)
  const notices = new Notices(status, labels, signal)
  const dropSecondClick = dropSecondClicks(input.ownerDocument, signal)
  const isDisabled = (): boolean => input.matches(':disabled')
  let settings: InputSettings = {}
  let shown = uploads.list()
  let isEditing = false
  let lastBusy: Busy

  function tellBusy(busy: Busy): void {
    if (busy === lastBusy) return
    lastBusy = busy
    options().onBusy?.(busy)
  }

  function announce(label: keyof AllLabels, { id, name }: UploadState): void {
    const all = uploads.list()
    const position = all.findIndex((each) => each.id === id) + 1
    notices.announce(fill(labels()[label], { name, position, count: all.length }))
  }

  /** The announcements for a screen reader about a change in one upload. */
  function announcementsFor(state: UploadState): string[] {
    const before = shown.find(({ id }) => id === state.id)
    const { uploaded, reconnecting, waiting } = labels()
    const say = (text: string | undefined): string[] => [`${state.name}: ${text}`]
    if (state.error) return before?.error ? [] : say(state.message)
    if (before?.error) return say(waiting)
    if (state.reconnecting && !before?.reconnecting) return say(reconnecting)
    return state.receipt && before && isRunning(before) ? say(uploaded) : []
  }

  function renderShownField(): void {
    const markup = shownMarkup(receiptsOf(uploads.list()), settings, uploads.shown)
    const field = root.querySelector(':scope > input')
    if (!markup) field?.remove()
    else if (field) patch(field, markup)
    else root.append(create(markup))
  }

  function render(): void {
    const states = uploads.list()
    const announcements = states.flatMap(announcementsFor)
    shown = states
    rows.show(states, settings, uploads.shown)
    renderShownField()
    notices.update(uploads)
    if (announcements.length > 0) notices.announce(announcements.join(' '))
    input.required = Boolean(options().required) && states.every(({ error }) => error)
    if (!input.form) tellBusy(states.some(isRunning) ? 'uploading' : undefined)
  }

  function refresh(): void {
    settings = { ...options(), multiple: input.multiple, form: input.getAttribute('form') ?? undefined }
    if (settings.layout) root.dataset.layout = settings.layout
    else delete root.dataset.layout
    patch(drop, dropMarkup(settings))
    render()
  }

  function focusOn(state: UploadState | undefined): void {
    const buttons =
      state && rows.elementOf(state.id)?.querySelectorAll<HTMLElement>('.attache-actions > :not([hidden])')
    ;(buttons?.[0] ?? input).focus()
  }

  function remove(states: readonly UploadState[], event: MouseEvent): void {
    input.focus({ preventScroll: event.detail > 0 })
    for (const state of states) {
      uploads.cancel(state.id)
      announce('removed', state)
    }
  }

  function undo(): void {
    const state = uploads.removed()
    uploads.undo()
    if (state) announce('restored', state)
    if (!uploads.removed()) focusOn(state)
  }

  async function edit(state: UploadState): Promise<void> {
    if (isEditing) return
    isEditing = true
    notices.announce('')
    try {
      if (await editUpload(uploads, state.id, options(), root)) announce('edited', state)
    } catch {
      notices.announce(labels().editFailed, 'problem')
    }
    isEditing = false
    checkHold?.()
  }

  function clicked(event: MouseEvent): void {
    const target = event.target as HTMLElement
    const action = target.closest<HTMLElement>('[data-action]')?.dataset.action
    const state = rows.stateAt(target)
    if (isDisabled()) return
    if (drop.contains(target)) input.click()
    if (!action || action === 'move') return
    dropSecondClick(event)
    if (action === 'undo') undo()
    else if (action === 'removeFailed') remove(failed(), event)
    else if (state && action === 'remove') remove([state], event)
    else if (state && action === 'edit') void edit(state)
    else if (state && action === 'retry') {
      uploads.retry(state.id)
      focusOn(state)
    }
  }

  const failed = (): UploadState[] => uploads.list().filter(({ error }) => error)

  Object.assign(input.style, VISUALLY_HIDDEN)
  root.dataset.ready = ''
  refresh()
  signal.addEventListener('abort', uploads.subscribe(render))
  signal.addEventListener('abort', () => tellBusy(undefined))
  const formInput: FormInput = {
    uploads,
    isEditing: () => isEditing,
    tell: (hold) => notices.hold(hold),
    tellBusy,
    showFailure: () => focusOn(failed()[0]),
  }
  const checkHold = input.form && holdSubmit(input.form, formInput, signal)
  root.addEventListener('click', clicked, { signal })
  const isEnabled = (): boolean => Boolean(settings.reorder && settings.multiple) && !isDisabled()
  listenForMoves({ list, rows, uploads, isEnabled, announce }, signal)
  listenForFiles(input, root, uploads.add, signal)
  return { refresh, detach: () => lifetime.abort() }
}
