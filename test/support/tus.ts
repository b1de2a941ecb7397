import assert from 'node:assert/strict'
import { token } from './api'

const VERSION = { 'tus-resumable': '1.0.0' }
export const TUS_BODY = { 'content-type': 'application/offset+octet-stream' }
export const named = (name) => ({ 'upload-metadata': `filename ${Buffer.from(name).toString('base64')}` })

export const receiptIn = ({ headers }) => JSON.parse(Buffer.from(headers.get('attache-receipt'), 'base64'))

export const postTus = (server, headers, { params = token(), body } = {}) =>
  server.request('/tus/files', params, { method: 'POST', headers: { ...VERSION, ...headers }, body })

/** The requests on one upload, sent to `server` whatever host its Location names. */
export function tusUpload(server, location) {
  const query = new URL(location).searchParams
  const send = (method, headers, body) =>
    server.request('/tus/files', query, { method, headers: { ...VERSION, ...headers }, body })
  return {
    location,
    query,
    path: query.get('relpath'),
    send,
    patch: (offset, body, headers) => send('PATCH', { ...TUS_BODY, 'upload-offset': offset, ...headers }, body),
    offset: async () => Number((await send('HEAD')).headers.get('upload-offset') ?? Number.NaN),
  }
}

export async function createTus(server, headers, options) {
  const response = await postTus(server, headers, options)
  assert.equal(response.status, 201, await response.text())
  return tusUpload(server, response.headers.get('location'))
}
