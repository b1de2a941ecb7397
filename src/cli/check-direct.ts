import { randomUUID } from 'node:crypto'
import { isNotOffered } from '../defog/stores/multipart'
import type { Multipart, OpenUpload, Store, UploadedPart } from '../defog/stores/store'
import { DIRECT_PUT_HEADER } from '../protocol/direct'
import { OWN_FOLDER } from '../protocol/paths'
import { failure, statusAndCode, throwIfBusy } from './check-advice'
import { expectContent, type Probe } from './check-store'
import { corsAdvice } from './cors-rule'

const TIMEOUT_MS = 10_000
const BODY = Buffer.from('check')

type SignedPart = Awaited<ReturnType<Multipart['signPart']>>

/** Converts an address to the `Origin` header that a browser would send: no path, and no default port. */
export function originFrom(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined
  if (url && /^https?:$/.test(url.protocol) && !url.host.includes('*')) return url.origin
  const message = `--origin takes a site's address, such as https://app.example.com, not ${JSON.stringify(text)}.`
  throw Object.assign(new Error(message), { code: 'ERR_PARSE_ARGS' })
}

function allows({ headers }: Response, what: 'methods' | 'headers', name: string): boolean {
  const list = headers.get(`access-control-allow-${what}`) ?? ''
  // Method names are case-sensitive, and header names are not.
  const names = (what === 'headers' ? list.toLowerCase() : list).split(/\s*,\s*/)
  return names.includes(name) || names.includes('*')
}

const allowsOrigin = ({ headers }: Response, origin: string): boolean =>
  [origin, '*'].includes(headers.get('access-control-allow-origin') ?? '')

/** The reason why a browser would stop after this preflight reply, or undefined if it would continue. */
function faultOf(preflight: Response, origin: string, headers: string[]): string | undefined {
  if (!preflight.ok) return `The bucket answered ${preflight.status} to a browser's preflight.`
  if (!allowsOrigin(preflight, origin)) return 'The bucket does not allow this origin.'
  if (!allows(preflight, 'methods', 'PUT')) return 'The bucket does not allow PUT from this origin.'
  const refused = headers.find((name) => !allows(preflight, 'headers', name))
  return refused && `The bucket does not allow the header ${refused}.`
}

async function send(url: string, init: RequestInit): Promise<{ response: Response; text: string }> {
  const response = await fetch(url, { ...init, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) })
  const text = await response.text()
  throwIfBusy(response, text)
  return { response, text }
}

async function preflight({ url, headers }: SignedPart, origin: string, allOrigins: string[]): Promise<void> {
  const names = Object.keys(headers).sort()
  const asked = { origin, 'access-control-request-method': 'PUT' }
  const { response } = await send(url, {
    method: 'OPTIONS',
    headers: names.length ? { ...asked, 'access-control-request-headers': names.join(',') } : asked,
  })
  const fault = faultOf(response, origin, names)
  if (fault) throw failure(fault, corsAdvice(url, allOrigins))
}

async function put({ url, headers }: SignedPart, origin: string | undefined, allOrigins: string[]): Promise<void> {
  const { response, text } = await send(url, {
    method: 'PUT',
    headers: { ...headers, ...(origin && { origin }) },
    body: BODY,
  })
  if (!response.ok) {
    const guard =
      DIRECT_PUT_HEADER in headers
        ? ` A service that refuses the header ${DIRECT_PUT_HEADER} cannot take such uploads safely.`
        : ''
    throw failure(
      `The bucket answered ${statusAndCode(response, text)} to a presigned PUT.`,
      `Check region, that Object Lock is off, and that no bucket policy or proxy refuses a signature in the query.${guard}`,
    )
  }
  if (origin && !allowsOrigin(response, origin))
    throw failure(
      'The answer to a PUT does not allow this origin, so a page cannot see it.',
      corsAdvice(url, allOrigins),
    )
}

/** Tries a whole direct upload: the part that a page at `origin` sends, and then each request of the finish. */
export function directProbe(store: Store, prefix: string, origin: string | undefined, allOrigins: string[]): Probe {
  const key = `${prefix}${OWN_FOLDER}check-${randomUUID()}`
  const copyKey = `${key}-copy`
  const multipart = store.multipart as Multipart
  let upload: OpenUpload
  let parts: UploadedPart[] | undefined

  async function cleanUp(): Promise<void> {
    if (upload) await multipart.abort(upload)
    await Promise.all([key, copyKey].map((each) => store.delete(each)))
  }

  const steps: Probe['steps'] = {
    async 'take a PUT from a browser'(warn) {
      const begun = await store.multipart
        ?.begin({ key }, 'application/octet-stream')
        .catch((error: unknown) => (isNotOffered(error) ? undefined : Promise.reject(error)))
      if (!begun)
        throw failure(
          'This store takes no uploads from browsers.',
          'They need an S3 bucket that allows multipart uploads.',
        )
      upload = begun
      const part = await multipart.signPart(upload, { number: 1, size: BODY.length }, 60)
      if (origin) await preflight(part, origin, allOrigins)
      await put(part, origin, allOrigins)
      if (origin?.startsWith('https:') && part.url.startsWith('http:'))
        warn("the endpoint is plain HTTP, which a page on HTTPS may call only on the visitor's own machine.")
    },
    async 'list the parts of an upload'() {
      parts = await multipart.parts(upload)
      if (parts?.length !== 1) throw new Error('The part is not listed.')
    },
    async 'join the parts'() {
      await multipart.complete(upload, parts ?? [], { size: BODY.length })
      await expectContent(store, key, BODY)
    },
    async 'copy the upload to its path'() {
      const staged = await store.head(key)
      if (staged) await multipart.copy(staged, copyKey, { contentType: 'text/plain' })
      await expectContent(store, copyKey, BODY)
    },
    'clear unfinished uploads': cleanUp,
  }
  return { steps, cleanUp }
}
