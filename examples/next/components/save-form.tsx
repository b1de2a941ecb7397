'use client'

import { createContext, type ReactNode, useActionState, useEffect, useRef, useState } from 'react'
import { failed, type Outcome } from '@/lib/forms'

interface Props {
  save(form: FormData): Promise<Outcome>
  /** Stands beside the button. */
  link?: ReactNode
  children: ReactNode
}

/** Tells the form that it holds something unsaved, so that it stops showing "Saved." */
export const NoteChange = createContext(() => {})

const textFieldsOf = (form: HTMLFormElement | null) => [
  ...(form?.querySelectorAll<HTMLInputElement | HTMLTextAreaElement>('input:not([type]), textarea') ?? []),
]

/** A form that sends only the text that was changed, and never loses the user's work. */
export function SaveForm({ save, link, children }: Props) {
  const form = useRef<HTMLFormElement>(null)
  /** The text of each field as it was sent, if the last save worked. */
  const savedText = useRef<Map<Element, string>>(null)
  const [hasChanged, setHasChanged] = useState(false)

  const [outcome, action, isSaving] = useActionState(async (_: Outcome | null, data: FormData) => {
    const fields = textFieldsOf(form.current)
    const sent = new Map(fields.map((field) => [field, String(data.get(field.name))]))
    // Unchanged text may be out of date, and would undo what another tab has saved.
    for (const field of fields) if (sent.get(field) === field.defaultValue) data.delete(field.name)
    const result = await save(data).catch(() => failed('Your changes are still here, so please try again.'))
    savedText.current = result.status === 'saved' ? sent : null
    return result
  }, null)

  // React resets a form after its action, also after one that failed, and calls no `onReset` for it.
  useEffect(() => {
    const element = form.current
    function keepWork(event: Event) {
      if (!savedText.current) return event.preventDefault()
      for (const field of textFieldsOf(element)) {
        const { value, selectionStart, selectionEnd } = field
        if (value === savedText.current.get(field)) continue
        // This text was typed during the save, so it is put back after the reset.
        queueMicrotask(() => Object.assign(field, { value }).setSelectionRange(selectionStart, selectionEnd))
      }
    }
    element?.addEventListener('reset', keepWork, true)
    return () => element?.removeEventListener('reset', keepWork, true)
  }, [])

  return (
    <form
      ref={form}
      action={action}
      onSubmit={() => setHasChanged(false)}
      onInput={({ target }) => textFieldsOf(form.current).some((field) => field === target) && setHasChanged(true)}
      data-unsaved={hasChanged || undefined}
      className="editor"
    >
      <NoteChange value={() => setHasChanged(true)}>{children}</NoteChange>
      <div className="actions">
        <button type="submit" className="button" disabled={isSaving}>
          {isSaving ? 'Saving…' : 'Save'}
        </button>
        {link}
        {/* The styles show one of these, by the form's `data-attache-busy`. */}
        <span className="uploading">Uploading…</span>
        <span className="waiting">Saving as soon as the uploads finish…</span>
        <div id="notice" role="status">
          {outcome && !isSaving && <Notice outcome={outcome} />}
        </div>
      </div>
    </form>
  )
}

function Notice({ outcome }: { outcome: Outcome }) {
  if (outcome.status === 'failed') return <p className="warning">That could not be saved. {outcome.message}</p>
  if (outcome.status === 'logged-out') {
    return (
      <p className="warning">
        Your session has ended, so nothing was saved.{' '}
        <a href="/login" target="_blank" rel="noopener">
          Log in again in a new tab
        </a>
        , then press Save here.
      </p>
    )
  }
  if (outcome.problems.length === 0) return <p className="saved">Saved.</p>
  return <p className="warning">{outcome.problems.map(({ message }) => message).join(' ')} The rest was saved.</p>
}
