'use client'

import type { AttacheFile, Field } from 'attache-kit/client'
import { AttacheInput } from 'attache-kit/react'
import { use } from 'react'
import { NoteChange } from './save-form'

interface Props {
  field: Field
  saved: AttacheFile[] | AttacheFile | null
  label: string
  hint: string
}

/** attache's input, with a label, for a `SaveForm`. */
export function FileField({ field, saved, label, hint }: Props) {
  return (
    <div>
      <label htmlFor={field.name}>{label}</label>
      <small>{hint}</small>
      <AttacheInput id={field.name} field={field} url="/files" defaultValue={saved} onChange={use(NoteChange)} />
    </div>
  )
}
