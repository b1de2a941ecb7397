'use client'

import type { AttacheFile, Field } from 'attache-kit/client'
import { AttacheInput } from 'attache-kit/react'
import { useState } from 'react'

interface Props {
  field: Field
  saved: AttacheFile[] | AttacheFile | null
  label: string
  hint: string
}

/** What a user can change in a list of files, as text that can be compared. */
const summaryOf = (files: Props['saved']): string =>
  JSON.stringify([files ?? []].flat().map(({ path, focus, crop }) => [path, focus, crop]))

/** attache's input, with a label. While it differs from the saved files, `data-unsaved` hides the form's "Saved." */
export function FileField({ field, saved, label, hint }: Props) {
  const [listed, setListed] = useState(saved)
  return (
    <div data-unsaved={summaryOf(listed) !== summaryOf(saved) || undefined}>
      <label htmlFor={field.name}>{label}</label>
      <small>{hint}</small>
      <AttacheInput id={field.name} field={field} url="/files" defaultValue={saved} onChange={setListed} />
    </div>
  )
}
