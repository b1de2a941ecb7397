import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { defineFields, definePresets } from '../../src/client'
import { memoryStore } from '../../src/testing'
import { instance, SECRET } from '../support/api'
import { wallClock } from '../support/clock'
import { watched } from '../support/watched-store'

export const presets = definePresets({
  tile: { geometry: '60x60#' },
  large: { geometry: '300x300' },
  bare: { geometry: '400x400' },
})

export const fields = defineFields({
  photos: { accept: 'picture/*', maxFiles: 3, presets: ['tile', 'large'] },
  avatar: { accept: 'picture/*', edit: { aspect: 1 } },
  notes: { accept: 'text/plain', maxBytes: 100, maxFiles: 3 },
  cv: { accept: 'text/plain' },
  contract: { private: true },
})

export const HOUR = 3_600_000
export const as = (user) => ({ headers: { 'x-user': user } })
export const pathsOf = (files) => [files ?? []].flat().map(({ path }) => path)
export const namesOf = (files) => pathsOf(files).map((path) => path.split('/').pop())
export const codesOf = ({ problems }) => problems.map(({ code, name }) => `${code} ${name}`.trim())
export const stateKey = (folder, { path }) => `.attache/${folder}/${createHash('sha256').update(path).digest('hex')}`

/** The keys of a saved file's records of its owner. */
export const ownerKeys = (file) => [
  stateKey('owned', file),
  `${stateKey(`owners/${createHash('sha256').update(`attache-owner\0${file.subject}`).digest('hex')}`, file)}-${file.bytes}`,
]

/** Like `keysIn`, without the records of owners. */
export const fieldKeysIn = async (store) =>
  (await keysIn(store)).filter((key) => !/^\.attache\/(?:own|uploading)/.test(key))

export async function keysIn(store) {
  const keys = []
  for await (const { key } of store.list('')) if (!key.startsWith('.attache/deleted/')) keys.push(key)
  return keys.sort()
}

/** Moves the clock forward until the test ends. The memory store's dates stay where they were. */
export const later = (ms) => wallClock()((now) => now + ms)

/** What an input posts: the files that it lists, and then the paths that it has shown. */
export function formOf(values) {
  const form = new FormData()
  for (const [name, { files = [], shown = [] }] of Object.entries(values)) {
    for (const file of files) form.append(name, JSON.stringify(file))
    form.append(name, JSON.stringify({ shown: pathsOf(shown) }))
  }
  return form
}

/** A host with fields, whose session is the header `x-user`, and an app with records in a map. */
export function app(host = {}, options = {}) {
  const store = host.FOG_CONFIG ? undefined : (host.STORE ?? watched(memoryStore()))
  const vhosts = { '*': { SECRET_KEY: SECRET, PRESETS: presets, FIELDS: fields, ...host, STORE: store } }
  const authorize = { upload: ({ request }) => ({ subject: request.headers.get('x-user') }), ...options.authorize }
  const server = instance(vhosts, { inlineJob: true, ...options, authorize })
  const records = new Map()

  async function add(field, name = 'a.txt', body = `The text of ${name}`, user = 'ann') {
    const response = await server.put(body, { field, file: name }, as(user))
    assert.equal(response.status, 200, await response.clone().text())
    return response.json()
  }
  /** Saves the fields that `names` lists, or else those that the form has. */
  function save(form, { record = 'r/1', user = 'ann', names = undefined, saver = server.attache } = {}) {
    names ??= form instanceof FormData ? [...new Set(form.keys())] : Object.keys(form)
    const before = Object.fromEntries(names.map((name) => [name, records.get(record)?.[name] ?? null]))
    return saver.save(form, { subject: user, record, before }, (files) => {
      records.set(record, { ...records.get(record), ...structuredClone(files) })
    })
  }
  const saved = async (field, ...rest) =>
    [(await save({ [field]: [await add(field, ...rest)] })).files[field]].flat()[0]
  const get = (url, init) => server.request(url, {}, init)
  const statusOf = async (url, init) => (await get(url, init)).status
  return { ...server, store, records, add, save, saved, get, statusOf }
}
