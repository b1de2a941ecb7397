// React forms around the input. The tests render them on the server, and bundle them for the browser.
import { createElement as h, StrictMode, useActionState, useState } from 'react'
import { Controller, useForm } from 'react-hook-form'
import { AttacheInput, useAttacheUpload } from '../../../src/react'

const post = async (files) =>
  (await fetch('/save', { method: 'POST', body: new URLSearchParams(files.map((json) => ['files', json])) })).json()
const save = h('button', { type: 'submit' }, 'Save')

/** `bind` names the prop that gets the field's value. */
function HookForm({ bind, defaultValue = [], ...options }) {
  const { control, handleSubmit, reset } = useForm({ defaultValues: { files: defaultValue } })
  const render = ({ field: { value, ...field } }) => h(AttacheInput, { ...field, [bind]: value, ...options })
  return h(
    'form',
    { onSubmit: handleSubmit(({ files }) => post(files.map((file) => JSON.stringify(file)))) },
    h(Controller, { control, name: 'files', render }),
    save,
    h('button', { type: 'button', onClick: () => reset() }, 'Reset'),
  )
}

/** As in Next: the action's answer is the next `defaultValue`, and React then resets the form. */
function Action({ defaultValue = [], ...options }) {
  const [busy, onBusy] = useState()
  const [saved, action, isPending] = useActionState((_, data) => post(data.getAll('files')), defaultValue)
  return h(
    'form',
    { action, 'aria-busy': isPending },
    h(AttacheInput, { name: 'files', defaultValue: saved, onBusy, ...options }),
    save,
    h('i', null, busy),
    h('button', { type: 'reset' }, 'Reset'),
  )
}

/** An app that takes each change late, and keeps at most `keep` files. */
function Slow({ keep, ...options }) {
  const [value, setValue] = useState([])
  const onChange = (files) => setTimeout(() => setValue(files.slice(0, keep)), 150)
  const paths = value.map(({ path }) => path.split('/').pop()).join(' ')
  return h('form', null, h(AttacheInput, { name: 'files', value, onChange, ...options }), h('output', null, paths))
}

function Hook({ defaultValue, multiple: _, ...options }) {
  const [value, onChange] = useState(defaultValue)
  const hook = useAttacheUpload({ value, onChange, ...options })
  Object.assign(globalThis, typeof document === 'object' && { hook, value })
  return h(
    'div',
    null,
    h('input', { type: 'file', multiple: true, onChange: (event) => hook.add(event.target.files) }),
    h('output', null, hook.uploads.map(({ name, status, message }) => `${name} ${message ?? status}`).join(', ')),
  )
}

/** `params` is the URL of a route that signs. */
function withParams({ params, ...props }) {
  return { ...props, params: params && (() => fetch(params).then((response) => response.json())) }
}

export const appFor = (kind, props) => h(StrictMode, null, h({ HookForm, Action, Slow, Hook }[kind], withParams(props)))
