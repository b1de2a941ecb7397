import { isRunning } from '../../client/input/markup'
import { leaveWarning } from './leave-warning'
import type { UploadList } from './upload-list'

/** Why the form was not submitted: it waits for uploads (`holding`), or an upload failed (`notSent`). */
export type Hold = 'holding' | 'notSent' | undefined

/** What a form is doing: files are uploading, or a submit is also waiting for them. */
export type Busy = 'uploading' | 'waiting' | undefined

export interface FormInput {
  uploads: UploadList
  isEditing(): boolean
  tell(hold: Hold): void
  tellBusy(busy: Busy): void
  /** Moves the focus to a file that failed. */
  showFailure(): void
}

interface Guard {
  members: Set<FormInput>
  check(): void
  lifetime: AbortController
}

/** All the upload inputs of a form share one guard, which decides when the form is submitted. */
const guards = new WeakMap<HTMLFormElement, Guard>()

const hasFailed = ({ uploads }: FormInput): boolean => uploads.list().some(({ error }) => error)
const isUploading = ({ uploads }: FormInput): boolean => uploads.list().some(isRunning)
const isBusy = (member: FormInput): boolean => isUploading(member) || member.isEditing()

function createGuard(form: HTMLFormElement): Guard {
  const members = new Set<FormInput>()
  const lifetime = new AbortController()
  const { signal } = lifetime
  let hold: Hold
  let submitter: HTMLElement | null = null
  let wasSent = false
  let click: Event | undefined
  const warnOnLeaving = leaveWarning()

  function showBusy(): void {
    const busy = hold === 'holding' ? 'waiting' : [...members].some(isUploading) ? 'uploading' : undefined
    if (!busy) delete form.dataset.attacheBusy
    else if (form.dataset.attacheBusy !== busy) form.dataset.attacheBusy = busy
    warnOnLeaving(busy === 'waiting')
    for (const member of members) member.tellBusy(busy)
  }

  function setHold(next: Hold): void {
    hold = next
    const concerns = hold === 'holding' ? isBusy : hasFailed
    for (const member of members) member.tell(concerns(member) ? hold : undefined)
    showBusy()
  }

  function submitted(event: SubmitEvent): void {
    if (event.target !== form) return
    const failed = [...members].find(hasFailed)
    setHold(failed ? 'notSent' : [...members].some(isBusy) ? 'holding' : undefined)
    if (hold) {
      event.preventDefault()
      event.stopImmediatePropagation()
      submitter = event.submitter
      failed?.showFailure()
    } else {
      wasSent = true
      for (const { uploads } of members) uploads.sent()
    }
  }

  function send(): void {
    if (signal.aborted || hold !== 'holding' || [...members].some(isBusy)) return
    setHold(undefined)
    form.requestSubmit(submitter?.isConnected ? submitter : null)
  }

  function check(): void {
    if (!hold) return void showBusy()
    if ([...members].some(hasFailed)) setHold('notSent')
    else setHold(hold === 'holding' ? hold : undefined)
    // Submit in a later task, after the app's `onChange` has received the last file.
    if (hold === 'holding' && ![...members].some(isBusy)) setTimeout(send)
  }

  // React resets a form after its action, and apps do so after their `fetch`. Such a reset must keep what the user has changed
  // since the submit. The microtask waits for the new `defaultValue`, which React sets in the same step.
  function wasReset(event: Event): void {
    if (event.defaultPrevented) return
    if (wasSent && !isUsersReset()) {
      for (const { uploads } of members) queueMicrotask(uploads.rebase)
    } else {
      setHold(undefined)
      for (const { uploads } of members) uploads.reset()
    }
  }

  /** Whether the user caused the reset: from inside a click handler, or with a reset button, which acts after its click. */
  const isUsersReset = (): boolean =>
    Boolean(click && (click.eventPhase !== Event.NONE || (click.target as Element | null)?.closest?.('[type=reset]')))

  function clicked(event: Event): void {
    click = event
    setTimeout(() => {
      if (click === event) click = undefined
    })
  }

  signal.addEventListener('abort', () => setHold(undefined))
  form.addEventListener('submit', submitted, { capture: true, signal })
  form.addEventListener('reset', wasReset, { signal })
  form.getRootNode().addEventListener('click', clicked, { capture: true, signal })
  return { members, check, lifetime }
}

/**
 * Delays a form's submit until its uploads have finished, and blocks it while a failed file is listed. Returns a function to call
 * when `isEditing` has changed.
 */
export function holdSubmit(form: HTMLFormElement, member: FormInput, signal: AbortSignal): () => void {
  const guard = guards.get(form) ?? createGuard(form)
  guards.set(form, guard)
  guard.members.add(member)
  const unsubscribe = member.uploads.subscribe(guard.check)
  signal.addEventListener('abort', () => {
    unsubscribe()
    guard.members.delete(member)
    if (guard.members.size > 0) return guard.check()
    guard.lifetime.abort()
    guards.delete(form)
  })
  guard.check()
  return guard.check
}
