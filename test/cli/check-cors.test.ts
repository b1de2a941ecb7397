import assert from 'node:assert/strict'
import { corsAdvice } from '../../src/cli/cors-rule'
import { instance, listen, SECRET } from '../support/api'
import { startBrowser } from '../support/browser'
import { ask, okJson } from '../support/direct'
import { openUploads } from '../support/open-uploads'
import { CLI, run } from '../support/processes'
import { serviceProxy } from '../support/service-proxy'
import { localPlace, startMinio } from '../support/services'
import { describe, tempDir } from '../support/suite'

const SITE = 'https://app.example.com'
const direct = ({ fog }) => ({ SECRET_KEY: SECRET, FOG_CONFIG: fog, DIRECT_UPLOADS: true })

async function check(vhosts, ...args) {
  const env = { VHOST: JSON.stringify(vhosts) }
  const { code, output } = await run(process.execPath, [CLI, 'check', ...args], { cwd: tempDir(), env })
  const lines = output.replaceAll('\n      ', ' ').split('\n')
  return { code, output, about: (name) => lines.filter((line) => line.includes(` ${name}, uploads from`)).join('\n') }
}

/** Answers preflights by a bucket's rules, as S3 does. */
const byRules =
  (rules) =>
  ({ method, headers }) => {
    if (method !== 'OPTIONS') return undefined
    const [asked, names = ''] = ['method', 'headers'].map((name) => headers[`access-control-request-${name}`])
    const rule = rules.find(
      ({ AllowedOrigins, AllowedMethods, AllowedHeaders }) =>
        AllowedOrigins.includes(headers.origin) &&
        AllowedMethods.includes(asked) &&
        names.split(',').every((name) => !name || AllowedHeaders.includes(name)),
    )
    return rule ? allowing(headers.origin, asked, names) : { status: 403, code: 'AccessForbidden' }
  }

const allowing = (origin, methods, headers) => ({
  status: 200,
  headers: {
    'access-control-allow-origin': origin,
    'access-control-allow-methods': methods,
    'access-control-allow-headers': headers,
  },
})

const setUp = async () => ({ minio: await startMinio() })

describe('attache check --origin', { needs: ['minio'], setUp }, (test) => {
  test('tells what a browser would meet, and leaves nothing behind', async ({ minio }) => {
    const preflight =
      (answer) =>
      ({ method }) =>
        method === 'OPTIONS' && answer
    const part =
      (answer) =>
      ({ method, query }) =>
        method === 'PUT' && query.has('X-Amz-Signature') && answer
    const noListing = ({ method, query }) =>
      method === 'GET' && query.has('uploadId') && { status: 403, code: 'AccessDenied' }
    const cases = {
      minio: [undefined, /^ok.* from https:\/\/app.example.com\nwarn.*plain HTTP.*$/],
      stars: [preflight(allowing('*', '*', '*')), /^ok/],
      none: [
        byRules([]),
        /^FAIL.*403 to a browser's preflight\. Add this CORS rule.*"AllowedOrigins":\["https:\/\/app.example.com"\]/,
      ],
      other: [preflight(allowing('https://other.example.com', 'PUT', '*')), /^FAIL.*not allow this origin.*CORSRules/],
      method: [preflight(allowing(SITE, 'GET', '*')), /^FAIL.*not allow PUT.*CORSRules/],
      header: [preflight(allowing(SITE, 'PUT', 'content-type')), /^FAIL.*header x-amz-copy-source-range.*CORSRules/],
      hidden: [part({ status: 200 }), /^FAIL.*a page cannot see it.*CORSRules/],
      locked: [part({ status: 400, code: 'InvalidRequest' }), /^FAIL.*400 InvalidRequest.*Object Lock/],
      busy: [
        preflight({ status: 429, code: 'TooManyRequests' }),
        /^FAIL.*429 TooManyRequests\. The store is busy[^{]*$/,
      ],
      slow: [part({ status: 503, code: 'SlowDown' }), /^FAIL.*503 SlowDown\. The store is busy/],
      copy: [
        ({ isCopy }) => isCopy && { status: 403, code: 'AccessDenied' },
        /^FAIL.*cannot copy the upload to its path/,
      ],
      join: [
        ({ method, query, body }) =>
          method === 'POST' &&
          query.has('uploadId') &&
          String(body).split('<Part>').length === 2 && { status: 400, code: 'InvalidPart' },
        /^FAIL.*cannot join the parts/,
      ],
      list: [noListing, /^FAIL.*needs s3:ListMultipartUploadParts/],
    }
    const vhosts = { local: direct(localPlace()), plain: { SECRET_KEY: SECRET, FOG_CONFIG: localPlace().fog } }
    const places = []
    for (const [name, [intercept]] of Object.entries(cases)) {
      places.push(await Object.assign(await serviceProxy(minio), { intercept }).place())
      vhosts[name] = direct(places.at(-1))
    }
    const { code, about } = await check(vhosts, '--origin', 'https://APP.example.com:443/upload')
    for (const [name, [, pattern]] of Object.entries(cases)) assert.match(about(name), pattern)
    assert.match(about('local'), /^FAIL.*need an S3 bucket/)
    assert.deepEqual([code, about('plain')], [1, ''])
    for (const { fog, keys } of places) {
      const unfinished = await openUploads(minio.client, fog.bucket)
      assert.deepEqual([await keys(), unfinished], [[], []])
    }
  })

  test('says how to try the rule, and refuses what is no origin', async ({ minio }) => {
    const { code, output } = await check({ '*': direct(await minio.place()) })
    assert.ok(code === 0 && /^warn.*CORS.*--origin/m.test(output), output)
    const bad = await check({}, '--origin', 'app.example.com')
    assert.ok(bad.code === 2 && bad.output.includes('such as https://app.example.com'), bad.output)
  })
})

describe("the CORS rule's form", {}, (test) => {
  test('is the one that the service takes', () => {
    const ruleAt = (url) => JSON.parse(corsAdvice(url, [SITE, 'https://b.test']).split('\n')[1])
    const origins = (rules) => rules.map(({ AllowedOrigins }) => AllowedOrigins)
    assert.deepEqual(origins(ruleAt('https://b.s3.eu-west-1.amazonaws.com/a').CORSRules), [[SITE], ['https://b.test']])
    assert.deepEqual(origins(ruleAt('https://b.id.r2.cloudflarestorage.com/a')), [[SITE], ['https://b.test']])
    assert.deepEqual(ruleAt('https://storage.googleapis.com/b/a'), [
      { origin: [SITE, 'https://b.test'], method: ['PUT'], responseHeader: ['content-type'], maxAgeSeconds: 3600 },
    ])
  })
})

describe('the rule that attache check prints', { needs: ['minio', 'chromium'], setUp }, (test) => {
  test("makes the check pass, and Chromium's PUT of a real upload's part", async ({ minio }) => {
    const site = await listen((_, res) => res.writeHead(200, { 'content-type': 'text/html' }).end())
    const proxy = Object.assign(await serviceProxy(minio), { intercept: byRules([]) })
    const vhosts = { '*': direct(await proxy.place()) }
    const { urls, headers } = await okJson(await ask(instance(vhosts), 'start', { size: 4 }))
    const page = await (await startBrowser()).newPage()
    await page.goto(site)
    const init = JSON.stringify({ method: 'PUT', headers, body: 'text' })
    const put = () => page.evaluate(`fetch(${JSON.stringify(urls[1])}, ${init}).then(({ status }) => status, () => 0)`)

    const refused = await check(vhosts, '--origin', site, '--origin', SITE)
    assert.deepEqual([refused.code, await put()], [1, 0])
    proxy.intercept = byRules(JSON.parse(/\{"CORSRules.*/.exec(refused.output)[0]).CORSRules)
    assert.deepEqual([(await check(vhosts, '--origin', site, '--origin', SITE)).code, await put()], [0, 200])
  })
})
