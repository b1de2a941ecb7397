import { isRunning, type Uploads } from './uploads'

/** Holds a form's submit while uploads run, and then sends it, unless one of them failed. */
export function holdSubmit(
  form: HTMLFormElement,
  uploads: Uploads,
  tell: (what: 'holding' | 'notSent') => void,
  signal: AbortSignal,
): void {
  let held: { submitter: HTMLElement | null; awaited: Set<number> } | undefined

  function submitted(event: SubmitEvent): void {
    const running = uploads.list().filter(isRunning)
    if (running.length === 0) return
    event.preventDefault()
    event.stopImmediatePropagation()
    held = { submitter: event.submitter, awaited: new Set(running.map(({ id }) => id)) }
    tell('holding')
  }

  function forget(): void {
    held = undefined
  }

  const unsubscribe = uploads.subscribe(() => {
    if (!held || uploads.list().some(isRunning)) return
    const { submitter, awaited } = held
    held = undefined
    if (uploads.list().some(({ id, error }) => error && awaited.has(id))) return tell('notSent')
    // After this turn, when the hidden fields are as they will stay.
    setTimeout(() => signal.aborted || form.requestSubmit(submitter?.isConnected ? submitter : null))
  })

  form.addEventListener('submit', submitted, { capture: true, signal })
  form.addEventListener('reset', forget, { signal })
  signal.addEventListener('abort', unsubscribe)
}
