import { Agent, request } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { createGunzip } from 'node:zlib'
import { PutBucketVersioningCommand } from '@aws-sdk/client-s3'
import { listen } from './api'
import { sendPage } from './gateway-pages'
import { KEYS } from './services'
import { after, sleep } from './suite'

const refusal = (status, code, headers = {}) => ({ status, code, headers })
const conditionOf = ({ isCommit, headers }) => isCommit && (headers['if-match'] ?? headers['if-none-match'])

const withoutRequestIds = (headers) =>
  Object.fromEntries(
    Object.entries(headers).filter(([name]) => !/^x-amz-(?:request-id|id-2|bucket-region)$/.test(name)),
  )

/**
 * What each service is reported to do that MinIO does not. None of it was tried on the service itself. `before` sees each
 * request. It may answer with a refusal, or name headers for MinIO not to see. `replyHeaders` changes the reply's headers.
 */
export const PROFILES = {
  // Refuses a signature for the wrong region. A large copy may be silent for a long time:
  // https://github.com/aws/aws-sdk-go-v2/issues/712
  AWS: {
    versioned: true,
    region: 'eu-west-1',
    async before({ method, headers, isCopy }, { copySilenceMs = 0 }) {
      if (isCopy) return void (await sleep(copySilenceMs))
      // As with Object Lock.
      const hasChecksum = Object.keys(headers).some((name) => /^(content-md5|x-amz-checksum-)/.test(name))
      if (method === 'PUT' && !hasChecksum) return refusal(400, 'InvalidRequest')
    },
  },
  // Keeps old versions, and refuses conditional writes: https://github.com/sathinduga/obsidian-s3-sync-and-backup/issues/78
  B2: {
    versioned: true,
    before: (call) => conditionOf(call) && refusal(501, 'NotImplemented'),
  },
  // Like Ceph, it never matches a quoted `If-Match`: https://github.com/slatedb/slatedb/issues/1818
  Spaces: {
    before: (call) => conditionOf(call)?.startsWith?.('"') && refusal(412, 'PreconditionFailed'),
  },
  // Needs those quotes, and parts of one size. It answers 404 when an upload is completed twice, and sends no request ids.
  R2: {
    replyHeaders: withoutRequestIds,
    before(call, { uploads }) {
      if (/^[^"*]/.test(conditionOf(call) || '')) return refusal(400, 'InvalidArgument')
      const id = call.query.get('uploadId')
      if (!id) return
      const upload = uploads.get(id) ?? { sizes: [] }
      uploads.set(id, upload)
      const [, first, last] = /(\d+)-(\d+)/.exec(call.headers['x-amz-copy-source-range']) ?? []
      if (call.method === 'PUT')
        upload.sizes[call.query.get('partNumber') - 1] = last ? last - first + 1 : call.body.length
      if (!call.isCommit) return
      if (upload.completed) return refusal(404, 'NoSuchUpload')
      if (new Set(upload.sizes.slice(0, -1)).size > 1) return refusal(400, 'InvalidPart')
      upload.completed = true
    },
  },
  // With HMAC keys, it ignores a write's conditions and cannot copy parts. It unpacks gzip, with no length and no ranges:
  // https://cloud.google.com/storage/docs/transcoding
  Google: {
    unpacksGzip: true,
    replyHeaders: (headers) => ({
      'content-type': 'text/html; charset=UTF-8',
      'x-guploader-uploadid': 'simulated',
      ...withoutRequestIds(headers),
    }),
    before(call) {
      if (call.headers['x-amz-copy-source-range']) return refusal(400, 'InvalidArgument')
      return conditionOf(call) && { without: ['if-match', 'if-none-match'] }
    },
  },
}

/** Lists parts without their sizes. It is not among the profiles that pass the store contract, since it refuses many keys. */
const SUPABASE = {
  before: ({ path }) => /[^\w/!.*'() &$@=;:+,?-]/.test(decodeURIComponent(path)) && refusal(400, 'InvalidKey'),
  replyText: ({ method, query }) =>
    method === 'GET' && query.has('uploadId') && ((xml) => xml.replace(/<Size>\d+<\/Size>/g, '')),
}

/**
 * A loopback proxy that makes MinIO behave as one of the `PROFILES`. `calls` lists what it was asked. A test may set
 * `copySilenceMs`, and `intercept`, which runs ahead of the profile, answers as `before` does, and may also `loseReply`,
 * or give a `page` to send in the store's place.
 */
export async function serviceProxy(minio, name) {
  const profile = { ...PROFILES, Supabase: SUPABASE }[name] ?? {}
  const agent = new Agent({ keepAlive: true })
  after(() => agent.destroy())

  /** The signature covers every header, so a request that loses one is signed again. */
  async function signedWithout({ method, path, query, headers }, names) {
    const kept = Object.entries(headers).filter(([each]) => ![...names, 'authorization'].includes(each))
    const unsigned = { method, path, query: Object.fromEntries(query), headers: Object.fromEntries(kept) }
    return (await (await minio.client.config.signer()).sign(unsigned)).headers
  }

  async function forward(call, without) {
    const headers = without ? await signedWithout(call, without) : call.headers
    const options = { host: '127.0.0.1', port: minio.port, agent, method: call.method, path: call.url, headers }
    return new Promise((resolve, reject) => request(options, resolve).on('error', reject).end(call.body))
  }

  function wrongRegion({ headers, query }) {
    const used = /\/\d{8}\/([^/]+)\/s3\//.exec(headers.authorization ?? query.get('X-Amz-Credential'))?.[1]
    if (!profile.region || used === profile.region) return undefined
    return refusal(400, 'AuthorizationHeaderMalformed', { 'x-amz-bucket-region': profile.region })
  }

  async function callOf(incoming) {
    const { method, url } = incoming
    const { expect: _, ...headers } = incoming.headers
    const [path, search] = url.split('?')
    const query = new URLSearchParams(search)
    const isCopy = 'x-amz-copy-source' in headers
    const isCommit = query.has('uploadId') ? method === 'POST' : method === 'PUT' && !isCopy
    return { method, url, path, query, headers, isCopy, isCommit, body: await buffer(incoming) }
  }

  async function answer(incoming, response) {
    const call = await callOf(incoming)
    const listed = { ...call, body: undefined }
    proxy.calls.push(listed)
    response.on('finish', () => (listed.status = response.statusCode))
    const special = (await proxy.intercept?.(call)) || {}
    if (special.page) return sendPage(response, special.page)
    const verdict = (special.status && special) || wrongRegion(call) || (await profile.before?.(call, proxy)) || {}
    if (verdict.status) {
      response.writeHead(verdict.status, { 'content-type': 'application/xml', ...verdict.headers })
      return response.end(`<Error><Code>${verdict.code}</Code><Message>Simulated</Message></Error>`)
    }
    const without = special.without ?? verdict.without
    let reply = await forward(call, without ?? (incoming.headers.expect && []))
    if (special.loseReply) return buffer(reply).then(() => response.destroy())
    if (profile.unpacksGzip && call.headers.range && (reply.statusCode === 416 || reply.headers['content-encoding'])) {
      reply.resume()
      reply = await forward(call, ['range'])
    }
    const replyHeaders = profile.replyHeaders?.(reply.headers) ?? reply.headers
    const change = profile.replyText?.(call)
    if (change) {
      const text = change(String(await buffer(reply)))
      return response
        .writeHead(reply.statusCode, { ...replyHeaders, 'content-length': Buffer.byteLength(text) })
        .end(text)
    }
    if (!profile.unpacksGzip || reply.headers['content-encoding'] !== 'gzip') {
      return pipeline(reply, response.writeHead(reply.statusCode, replyHeaders))
    }
    const { 'content-length': _, 'content-encoding': __, ...headers } = replyHeaders
    response.writeHead(200, { ...headers, etag: `W/${headers.etag}` })
    return call.method === 'HEAD' ? pipeline(reply, response) : pipeline(reply, createGunzip(), response)
  }

  const url = await listen((incoming, response) => answer(incoming, response).catch(() => response.destroy()))
  const proxy = {
    name,
    calls: [],
    uploads: new Map(),
    /** A new bucket, as `minio.place` gives it, with settings that lead through the proxy. */
    async place() {
      const place = await minio.place(url)
      const { bucket } = place.fog
      if (profile.versioned) {
        const VersioningConfiguration = { Status: 'Enabled' }
        await minio.client.send(new PutBucketVersioningCommand({ Bucket: bucket, VersioningConfiguration }))
      }
      const { region } = profile
      const keys = {
        google_storage_access_key_id: KEYS.accessKeyId,
        google_storage_secret_access_key: KEYS.secretAccessKey,
      }
      const fog = name === 'Google' ? { provider: 'Google', bucket, endpoint: url, ...keys } : { ...place.fog, region }
      return { ...place, fog, defog: { ...place.defog, provider: fog.provider, region } }
    },
  }
  return proxy
}

/** Runs `check` on all the services at once, since most of the time goes in waiting, and names those that fail. */
export async function onEach(services, check) {
  const results = await Promise.allSettled(services.map(check))
  const failures = results.flatMap(({ status, reason }, at) =>
    status === 'rejected' ? [`${services[at].name}: ${reason.stack}`] : [],
  )
  if (failures.length) throw new Error(failures.join('\n'))
}
