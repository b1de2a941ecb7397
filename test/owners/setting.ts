import { createHash } from 'node:crypto'
import { Readable } from 'node:stream'
import { signParams } from '../../src/client'
import { memoryStore } from '../../src/testing'
import { instance, SECRET, streamOf } from '../support/api'
import { ask, putPart } from '../support/direct'
import { createTus, postTus, TUS_BODY, tusUpload } from '../support/tus'
import { gate, watched } from '../support/watched-store'

export const ANN = 'ann@example.com'
export const ownerHash = (subject) => createHash('sha256').update(`attache-owner\0${subject}`).digest('hex')
export const paramsOf = (subject = ANN, grant = {}) => signParams(SECRET, { subject, ...grant })
export const text = (length) => Buffer.alloc(length, 'x')

export async function listed(files) {
  const all = []
  for await (const file of files) all.push(file)
  return all.sort((a, b) => a.path.localeCompare(b.path))
}

/** A host with a quota of 1,000 bytes. `twin()` starts another node on the same stores. */
export function owned(host = {}, options = {}) {
  const store = host.FOG_CONFIG ? undefined : (host.STORE ?? watched(memoryStore()))
  const vhosts = { '*': { SECRET_KEY: SECRET, QUOTA: 1000, ...host, STORE: store } }
  const twin = (more) => instance(vhosts, { ...options, ...more })
  const server = twin()
  const add = (bytes, subject = ANN, more = {}) => server.attache.upload(text(bytes), { subject, ...more })
  return { ...server, store, vhosts, twin, add }
}

/** Each sends `bytes` with the token `params`, and gives the reply that ends the upload. */
export const WAYS = {
  body: (node, bytes, params) => node.put(bytes, { ...params, size: bytes.length }),
  'a body of unknown length': (node, bytes, params) =>
    node.put(streamOf([bytes.subarray(0, 9), bytes.subarray(9)]), params),
  form(node, bytes, params) {
    const body = new FormData()
    body.append('file', new File([bytes], 'a.txt'))
    return node.request('/upload', params, { method: 'POST', body })
  },
  url(node, bytes, params) {
    const body = new URLSearchParams({ url: `data:;base64,${bytes.toString('base64')}` })
    return node.request('/upload_url', params, { method: 'POST', body })
  },
  tus: (node, body, params) => postTus(node, { 'upload-length': body.length, ...TUS_BODY }, { params, body }),
  async 'tus of unknown length'(node, bytes, params) {
    const created = await postTus(node, { 'upload-defer-length': 1 }, { params })
    if (!created.ok) return created
    const upload = tusUpload(node, created.headers.get('location'))
    const sent = await upload.patch(0, bytes)
    if (sent.ok) return upload.patch(bytes.length, undefined, { 'upload-length': bytes.length })
    await upload.send('DELETE')
    return sent
  },
}

export async function sendDirect(node, bytes, params) {
  const started = await ask(node, 'start', { size: bytes.length }, params)
  if (!started.ok) return started
  const state = await started.json()
  for (const number of Object.keys(state.urls)) await putPart(state, bytes, number)
  for (;;) {
    const response = await ask(node, 'finish', { upload: state.upload }, params)
    if (response.status !== 202) return response
  }
}

export const parkTus = (node, length, params = paramsOf()) => createTus(node, { 'upload-length': length }, { params })

/** An upload that sends `first`, and then waits for `finish()`, which gives its reply. */
export function paused(node, first, rest, query) {
  const pause = gate()
  async function* chunks() {
    yield first
    await pause.wait()
    yield rest
  }
  const reply = node.put(Readable.toWeb(Readable.from(chunks(), { highWaterMark: 0 })), query)
  return { reached: pause.reached, finish: () => pause.open() ?? reply }
}
