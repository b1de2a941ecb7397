import type { Problem } from 'attache-kit'

/** What a Server Action tells `SaveForm`. */
export type Outcome =
  { status: 'saved'; problems: Problem[] } | { status: 'failed'; message: string } | { status: 'logged-out' }

export const failed = (message: string): Outcome => ({ status: 'failed', message })

/** Gives undefined for text that the user did not change, because `SaveForm` does not send that. */
export function changedText(form: FormData, name: string, maxLength: number): string | undefined {
  const value = form.get(name)
  return typeof value === 'string' ? value.replaceAll('\r\n', '\n').trim().slice(0, maxLength) : undefined
}
