// A simulation of Google Cloud Storage's JSON API and signed URLs, written from its documents. It is not the service. It is
// awkward where the documents allow that: short pages, parts that are half kept, and copies in two steps.
import { createHash, generateKeyPairSync, randomBytes, verify } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { gunzipSync } from 'node:zlib'
import { storeOf } from '../../src/defog/providers'
import { listen } from './api'
import { placeOf } from './services'
import { tempDir } from './suite'

const PAGE_LENGTH = 20
const CHUNK_BYTES = 256 << 10

const json = (status, value, headers) => ({
  status,
  headers: { 'content-type': 'application/json; charset=UTF-8', ...headers },
  body: JSON.stringify(value),
})
const refusal = (code, message) => json(code, { error: { code, message, errors: [{ message }] } })
const strict = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`)

function media({ record, bytes }, { headers }, overrides = {}) {
  const isPacked = record.contentEncoding === 'gzip'
  const common = {
    'content-type': record.contentType,
    'last-modified': new Date(record.timeCreated).toUTCString(),
    'x-goog-generation': record.generation,
    'x-goog-hash': `md5=${record.md5Hash}`,
    'x-goog-stored-content-length': bytes.length,
    'x-goog-stored-content-encoding': record.contentEncoding ?? 'identity',
    ...overrides,
  }
  if (isPacked && !/gzip/.test(headers['accept-encoding']))
    return { status: 200, headers: common, body: gunzipSync(bytes) }
  if (isPacked) common['content-encoding'] = 'gzip'
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(headers.range) ?? []
  if (first === undefined) return { status: 200, headers: common, body: bytes }
  if (first >= bytes.length) return { status: 416, headers: {}, body: 'The requested range cannot be satisfied.' }
  const end = Math.min(last || Infinity, bytes.length - 1)
  const range = { 'content-range': `bytes ${first}-${end}/${bytes.length}` }
  return { status: 206, headers: { ...common, ...range }, body: bytes.subarray(Number(first), end + 1) }
}

/** Gives the request listener, for a server of the test's own. */
export function googleSimulation() {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
  const keyFile = join(tempDir(), 'key.json')
  const private_key = privateKey.export({ type: 'pkcs8', format: 'pem' })
  writeFileSync(
    keyFile,
    JSON.stringify({ type: 'service_account', project_id: 'test', client_email: 'test@test.invalid', private_key }),
  )
  const [buckets, sessions] = [new Map(), new Map()]
  let generation = Date.now() * 1000

  function create(bucket, name, bytes, { contentType, contentEncoding, metadata, md5Hash: claimed }, condition) {
    if (/[\r\n]/.test(name) || Buffer.byteLength(name) > 1024)
      return refusal(400, 'The specified object name is not valid.')
    const md5Hash = createHash('md5').update(bytes).digest('base64')
    if (claimed && claimed !== md5Hash) return refusal(400, "Provided MD5 hash doesn't match calculated MD5 hash.")
    if (condition !== null && condition !== (buckets.get(bucket).get(name)?.record.generation ?? '0'))
      return refusal(412, 'At least one of the pre-conditions you specified did not hold.')
    const made = { generation: String(++generation), size: String(bytes.length), timeCreated: new Date().toISOString() }
    const record = { kind: 'storage#object', bucket, name, contentType, contentEncoding, metadata, md5Hash, ...made }
    buckets.get(bucket).set(name, { record, bytes })
    return json(200, record)
  }

  function upload(bucket, { query, headers, body, origin }) {
    const [name, condition] = [query.get('name'), query.get('ifGenerationMatch')]
    if (query.get('uploadType') === 'resumable') {
      const id = randomBytes(12).toString('hex')
      const given = { contentType: headers['x-upload-content-type'], ...JSON.parse(String(body) || '{}') }
      sessions.set(id, { chunks: [], length: 0, finish: (bytes) => create(bucket, name, bytes, given, condition) })
      return { status: 200, headers: { location: `${origin}/upload/storage/v1/b/${bucket}/o?upload_id=${id}` } }
    }
    const boundary = `--${/boundary=(\S+)/.exec(headers['content-type'])[1]}`
    const [given, content] = body
      .toString('latin1')
      .split(boundary)
      .slice(1, 3)
      .map((part) => Buffer.from(part.slice(part.indexOf('\r\n\r\n') + 4, -2), 'latin1'))
    return create(bucket, name ?? JSON.parse(given).name, content, JSON.parse(given), condition)
  }

  function resume(session, { headers, body }) {
    if (session.reply) return session.reply
    const [, first, total] = /^bytes (\d+)-\d+\/(\d+|\*)$/.exec(headers['content-range'])
    if (first > session.length || (total === '*' && body.length % CHUNK_BYTES)) return refusal(400, 'Invalid request.')
    const fresh = body.subarray(session.length - first)
    const kept = session.length === 0 ? fresh.subarray(0, 4 * CHUNK_BYTES) : fresh
    session.chunks.push(kept)
    session.length += kept.length
    if (session.length !== Number(total)) return { status: 308, headers: { range: `bytes=0-${session.length - 1}` } }
    session.reply = session.finish(Buffer.concat(session.chunks.splice(0)))
    return session.reply
  }

  function list(files, query) {
    const isWanted = (name) => name.startsWith(query.get('prefix') ?? '') && name > (query.get('pageToken') ?? '')
    const names = [...files.keys()].filter(isWanted).sort()
    const items = names.slice(0, PAGE_LENGTH).map((name) => files.get(name).record)
    const nextPageToken = items.length === PAGE_LENGTH ? items.at(-1).name : undefined
    return json(200, { kind: 'storage#objects', nextPageToken, ...(items.length > 0 && { items }) })
  }

  function rewrite({ record, bytes }, bucket, name, query) {
    if (!query.has('rewriteToken')) return json(200, { done: false, rewriteToken: 'more' })
    const { status, body } = create(bucket, name, bytes, record, null)
    return json(status, status === 200 ? { done: true, resource: JSON.parse(body) } : JSON.parse(body))
  }

  function signed(call) {
    const { path, query, headers } = call
    const [, bucket, name] = /^\/([^/]+)\/(.+)/.exec(path).map(decodeURIComponent)
    const date = query.get('X-Goog-Date') ?? ''
    const canonical = [...query]
      .filter(([key]) => key !== 'X-Goog-Signature')
      .map((pair) => pair.map(strict).join('='))
      .sort()
    const request = [
      'GET',
      path,
      canonical.join('&'),
      `host:${headers.host.split(':')[0]}\n`,
      'host',
      'UNSIGNED-PAYLOAD',
    ].join('\n')
    const scope = query.get('X-Goog-Credential')?.replace(/^[^/]+\//, '')
    const text = ['GOOG4-RSA-SHA256', date, scope, createHash('sha256').update(request).digest('hex')].join('\n')
    const expires =
      Date.parse(date.replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:')) + query.get('X-Goog-Expires') * 1000
    const isValid = verify(
      'sha256',
      Buffer.from(text),
      publicKey,
      Buffer.from(query.get('X-Goog-Signature') ?? '', 'hex'),
    )
    if (!isValid || !(Date.now() < expires))
      return { status: 403, body: '<Error><Code>SignatureDoesNotMatch</Code></Error>' }
    const file = buckets.get(bucket)?.get(name)
    const overrides = [...query].flatMap(([key, value]) => (key.startsWith('response-') ? [[key.slice(9), value]] : []))
    return file
      ? media(file, call, Object.fromEntries(overrides))
      : { status: 404, body: '<Error><Code>NoSuchKey</Code></Error>' }
  }

  function replyTo(call) {
    const { method, path, query } = call
    if (query.has('upload_id')) return resume(sessions.get(query.get('upload_id')), call)
    const found =
      /^(?:\/upload)?\/storage\/v1\/b\/([^/]+)\/o(?:\/([^/]+))?(?:\/rewriteTo\/b\/([^/]+)\/o\/([^/]+))?$/.exec(path)
    if (!found) return signed(call)
    const [, bucket, name, toBucket, toName] = found.map((part) => part && decodeURIComponent(part))
    const files = buckets.get(bucket)
    if (!files || (toBucket && !buckets.has(toBucket))) return refusal(404, 'The specified bucket does not exist.')
    if (!name) return method === 'POST' ? upload(bucket, call) : list(files, query)
    const [file, isMedia, missing] = [
      files.get(name),
      query.get('alt') === 'media',
      `No such object: ${bucket}/${name}`,
    ]
    if (!file)
      return isMedia ? { status: 404, headers: { 'content-type': 'text/html' }, body: missing } : refusal(404, missing)
    if (toBucket) return rewrite(file, toBucket, toName, query)
    if (method === 'DELETE') return files.delete(name) && { status: 204 }
    return isMedia ? media(file, call) : json(200, file.record)
  }

  async function answer(incoming, response) {
    const { method, headers, url } = incoming
    const origin = `${incoming.socket.encrypted ? 'https' : 'http'}://${headers.host}`
    const [path, search] = url.split('?')
    const call = { method, headers, path, origin, query: new URLSearchParams(search), body: await buffer(incoming) }
    const { status, headers: sent, body = '' } = replyTo(call)
    response.writeHead(status, { 'content-length': Buffer.byteLength(body), ...sent }).end(body)
  }

  function placeAt(endpoint, through = endpoint) {
    const bucket = `b${randomBytes(6).toString('hex')}`
    buckets.set(bucket, new Map())
    const common = { provider: 'Google', bucket, endpoint: through }
    const defog = { ...common, keyFile }
    return placeOf(storeOf({ ...defog, endpoint }).store, { ...common, google_json_key_location: keyFile }, defog)
  }
  return {
    keyFile,
    placeAt,
    listener: (incoming, response) => answer(incoming, response).catch(() => response.destroy()),
  }
}

export async function startGoogle() {
  const { listener, placeAt, keyFile } = googleSimulation()
  const origin = await listen(listener)
  return { origin, keyFile, place: async (through) => placeAt(origin, through) }
}
