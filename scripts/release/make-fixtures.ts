// Has a release write what its users would have stored, for test/release to open with every later one.
// Usage: tsx scripts/release/make-fixtures.ts <a built checkout of the release> <a new folder>
// It needs `minio` and `ffmpeg`.
import assert from 'node:assert/strict'
import { hash } from 'node:crypto'
import * as fs from 'node:fs'
import { createRequire, syncBuiltinESMExports } from 'node:module'
import os from 'node:os'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { hostsIn, ORIGIN, PRESETS, portableStore, SECRET_KEY, tusRequest } from '../../test/release/setting'
import { makeBucket } from './bucket'
import { makeErasure, makeFields } from './fields'
import { makeSizes, makeVideos } from './media'

const [checkout, output] = process.argv.slice(2).map((path) => resolve(path))
if (!checkout || !output || fs.existsSync(output)) {
  console.error("Give a built checkout, and a folder that does not exist yet. A release's fixtures are made only once.")
  process.exit(2)
}

// What is stored lies in the past, so that its owners count as dead. What can expire does so in the far future.
const PAST = Date.UTC(2020, 0, 1)
const FUTURE = Date.UTC(2150, 0, 1)
const expiresIn = 200 * 365 * 86_400
const realNow = Date.now
function setClock(time: number): void {
  const shift = time - realNow()
  Date.now = () => realNow() + shift
}

async function inFuture<T>(work: () => Promise<T>): Promise<T> {
  setClock(FUTURE)
  return work().finally(() => setClock(PAST))
}

/** Owners' names hold a hash of the host name. With a made-up one, they are on another machine for every reader. */
function setMachine(name: string): void {
  os.hostname = () => name
  syncBuiltinESMExports()
}

setClock(PAST)
setMachine('first')
const load = (name: string) => import(pathToFileURL(join(checkout, 'dist', `${name}.js`)).href)
const [{ createAttache }, { signParams }, code] = await Promise.all(['index', 'client', 'defog'].map(load))
const sharp = createRequire(join(checkout, 'package.json'))('sharp')
const scratch = fs.mkdtempSync(join(os.tmpdir(), 'attache-fixtures-'))
const logger = { debug() {}, info() {}, warn() {}, error() {} }
const down = () => Promise.reject(new Error('The store is down.'))

/** Copies a folder as it is now. Of one that is in use, that is what a crash would leave. */
function save(folder: string): void {
  // A LOCAL_DIR's own .gitignore would keep it out of git.
  const filter = (path: string): boolean => !path.endsWith('.gitignore')
  fs.cpSync(join(scratch, folder), join(output, folder), { recursive: true, filter })
}

function drawPhoto(): Promise<Buffer> {
  const pixels = Uint8Array.from({ length: 96 * 64 * 3 }, (_, at) => (at % 288) * (at % 3) * 0.4)
  return sharp(pixels, { raw: { width: 96, height: 64, channels: 3 } })
    .jpeg()
    .toBuffer()
}

/** An instance with two stores, in the folder `name`. `changes` replaces methods of the stores, as in `hostsIn`. */
function start(name: string, settings: object, { changes = {}, ...options } = {}) {
  const folder = join(scratch, name)
  const host = { ...hostsIn(code, folder, changes)['*'], ...settings }
  return createAttache({ '*': host }, { localDir: join(folder, 'local-dir'), logger, ...options })
}

/** Saves the stores and the jobs of a folder. */
function saveWithoutCache(name: string): void {
  save(name)
  fs.rmSync(join(output, name, 'local-dir/cache'), { recursive: true })
}

const tools = { scratch, code, sharp, expiresIn, start, saveWithoutCache, inFuture, drawPhoto, down }
export type Tools = typeof tools

async function makeTusUploads(folder: string, token: object) {
  const attache = createAttache(hostsIn(code, folder), { localDir: join(scratch, 'tus'), logger })
  async function send(...request: Parameters<typeof tusRequest>): Promise<Response> {
    const response = await attache(tusRequest(...request))
    assert.ok(response.ok, await response.text())
    return response
  }
  async function create(length: object): Promise<string> {
    const headers = { ...length, 'Upload-Metadata': `filename ${btoa('resumed.txt')}` }
    const url = (await send(`${ORIGIN}/tus/files?${new URLSearchParams(token)}`, 'POST', headers)).headers.get(
      'location',
    )
    await send(url, 'PATCH', { 'Upload-Offset': '0' }, 'one ')
    return url
  }
  const unfinished = await create({ 'Upload-Length': '13' })
  await send(unfinished, 'PATCH', { 'Upload-Offset': '4' }, 'two ')
  const deferred = await create({ 'Upload-Defer-Length': '1' })
  await send(deferred, 'PATCH', { 'Upload-Offset': '4', 'Upload-Length': '13' }, 'two ')
  const finished = await create({ 'Upload-Length': '4' })
  await attache.close()
  return { unfinished, deferred, finished }
}

async function makeServer() {
  const folder = join(scratch, 'server')
  const options = { localDir: join(folder, 'local-dir'), logger, workingCopies: false }
  const tokens = {
    upload: signParams(SECRET_KEY, { expiresIn, subject: 'user-7', maxBytes: 20, accept: 'text/*' }),
    delete: signParams(SECRET_KEY, { expiresIn, scope: 'delete' }),
  }
  const tus = await inFuture(() => makeTusUploads(folder, tokens.upload))

  const attache = createAttache(hostsIn(code, folder, { store: { delete: down }, backup: { delete: down } }), options)
  const jpeg = await drawPhoto()
  const text = (name: string, grant = {}) => attache.upload(new Blob([`This is ${name}`]), { name, ...grant })
  const receipts = {
    photo: await attache.upload(jpeg, { name: 'photo.jpg', subject: 'user-7' }),
    privatePhoto: await attache.upload(jpeg, { name: 'private.jpg', private: true }),
    notes: await text('notes & 100% more.txt'),
    deleted: await text('deleted.txt'),
    toBackUp: await text('to-back-up.txt'),
  }

  const { photo, privatePhoto, deleted, toBackUp } = receipts
  const views = []
  const sizes = [{}, { format: 'webp' }, { quality: 60 }, { format: 'webp', quality: 60 }]
  for (const url of [attache.url(photo), ...sizes.map((size) => attache.url(photo, '32x32#', size))]) {
    const { status, headers } = await attache(new Request(ORIGIN + url))
    assert.equal(status, 200)
    views.push({ url, etag: headers.get('etag'), type: headers.get('content-type') })
  }
  const signedUrls = [
    attache.url(privatePhoto, 'original', { expiresIn }),
    attache.url(privatePhoto, '32x32#', { expiresIn, format: 'webp', quality: 60 }),
    attache.url(photo, '48x', { signed: true }),
  ]

  // One process dies with a delete pending. Another closes with a backup pending.
  await attache.backup(deleted)
  await attache.delete(deleted)
  const other = createAttache(hostsIn(code, folder, { backup: { write: down } }), { ...options, backupAsync: true })
  await other.backup(toBackUp)
  while (!attache.stats().jobsFailing || !other.stats().jobsFailing) await sleep(10)
  await other.close()
  save('server')
  await attache.close()
  return { tokens, receipts, views, signedUrls, tus }
}

/** Leaves stored sizes, a write that landed after its file's delete, and a call of `onDelete` that is still due. */
async function makeRecords() {
  const folder = join(scratch, 'records')
  const bucket = portableStore(code, folder, 'bucket')
  // A write that reports a retry is left open.
  function write(key: string, body: unknown, options: { onRetried?(): void }) {
    if (key.endsWith('/late.txt')) options.onRetried()
    return bucket.write(key, body, options)
  }
  const host = { ...hostsIn(code, folder, { store: { write } })['*'], STORE_SIZES: true, PRESETS }
  const attache = createAttache({ '*': host }, { localDir: join(folder, 'local-dir'), logger, onDelete: down })

  const photo = await attache.upload(await drawPhoto(), { name: 'photo.jpg' })
  const operations = { rotate: 90, pad: true, background: 'F4F4F5', format: 'webp', signed: true }
  const urls = [attache.url(photo, '32x32#'), attache.url(photo, 'tile'), attache.url(photo, '40x40', operations)]
  const sizes = []
  for (const url of [...urls, attache.url(photo, 'info')]) {
    const response = await attache(new Request(ORIGIN + url))
    assert.equal(response.status, 200)
    sizes.push({ url, sha256: hash('sha256', Buffer.from(await response.arrayBuffer())) })
  }

  const token = new URLSearchParams({ file: 'late.txt', ...attache.signParams() })
  const request = tusRequest(`${ORIGIN}/tus/files?${token}`, 'POST', { 'Upload-Length': '4' }, 'late')
  const late = await (await attache(request)).json()
  await attache.delete(late)
  while (!fs.existsSync(join(folder, 'local-dir/jobs/notify')) || !attache.stats().jobsFailing) await sleep(10)
  await attache.close()
  await bucket.write(`uploads/${late.path}`, new Blob(['late']).stream())
  fs.rmSync(join(folder, 'local-dir/cache'), { recursive: true })
  save('records')
  return { photo, sizes, signedOperations: urls[2], late }
}

/** Only the stores are kept, since the cache of a default store has that store's absolute path in its names. */
async function makeDefaultStores() {
  const attache = createAttache({ '*': null, 'example.com:8080': null }, { localDir: join(scratch, 'default'), logger })
  const paths = {}
  for (const host of ['*', 'example.com:8080']) {
    paths[host] = (await attache.upload(new Blob([`Stored for ${host}`]), { name: 'notes.txt', host })).path
  }
  await attache.close()
  save('default/store')
  return paths
}

/** Leaves a file in each state that defog knows. `open` gives a defog on the root. */
async function useDefog(open, defog, folder: string): Promise<void> {
  const file = (name: string) => defog.file(`${folder}/${name}`)
  const write = (name: string, mode: string, text: string, options = {}) =>
    file(name).open(mode, options, (proxy) => proxy.writeFile(text))
  const later = { synchronize: false }

  await write('evicted.txt', 'w', 'e'.repeat(3000))
  await write('deleted.txt', 'w', 'd'.repeat(3000))
  await file('deleted.txt').delete()
  await write('cached.txt', 'w', 'cached')
  await file('cached.txt').derive(
    'upper.txt',
    () => 'CACHED',
    () => {},
  )
  await write('discarded.txt', 'w', 'discarded', later)
  await file('discarded.txt').discard()
  await write('written.txt', 'w', 'written', later)
  await write('created.txt', 'a', 'created', later)
  await write('edited.txt', 'w', 'old')
  await write('edited.txt', 'r+', 'edited', later)

  // A writer on another machine falls silent, and is cleaned up after.
  setMachine(folder)
  await (await open().file(`${folder}/interrupted.txt`, 'w')).writeFile('interrupted')
  setClock(Date.now() + 60_000)
  await defog.unsent()

  // These two are still open when the root is saved.
  await (await file('open.txt').open('w')).writeFile('open')
  await file('cached.txt').open('r')
}

async function makeDefog(): Promise<void> {
  const proxyRoot = join(scratch, 'defog/root')
  const ledger = join(proxyRoot, '.defog/ledger')
  const store = portableStore(code, join(scratch, 'defog'), 'cloud')
  const open = () => code.createDefog({ store, proxyRoot, persist: true, maxCacheSize: 4000 })
  fs.mkdirSync(proxyRoot, { recursive: true })
  fs.writeFileSync(join(proxyRoot, 'stray.txt'), 'copied in by hand')
  const defog = open()
  await useDefog(open, defog, 'early')
  // The heartbeat comes every five seconds.
  while (!fs.readFileSync(join(ledger, '0-0.log'), 'utf8').includes('"beat"')) await sleep(100)

  // A cache that closes with a log of this length packs it into a snapshot. The link keeps the log that is replaced.
  const long = `${'filler/'.repeat(20)}file`
  while (fs.statSync(join(ledger, '0-0.log')).size < 105_000) {
    await (await defog.file(long, 'w')).discard()
  }
  fs.linkSync(join(ledger, '0-0.log'), join(scratch, 'defog/sealed.log'))
  await defog.cache[Symbol.for('attache-kit.cache')].close()
  assert.ok(fs.readdirSync(ledger).some((name) => name.endsWith('.snapshot')))

  await useDefog(open, defog, 'late')
  save('defog')
}

try {
  const issued = {
    ...(await makeServer()),
    defaultPaths: await makeDefaultStores(),
    records: await makeRecords(),
    fields: await inFuture(() => makeFields(tools)),
    erasure: await makeErasure(tools),
    sizes: await makeSizes(tools),
    videos: await inFuture(() => makeVideos(tools)),
    bucket: await makeBucket({
      createAttache,
      options: { localDir: join(scratch, 'bucket'), logger },
      token: signParams(SECRET_KEY, { expiresIn, subject: 'user-7' }),
      output: join(output, 'bucket'),
      inFuture,
    }),
  }
  await makeDefog()
  fs.writeFileSync(join(output, 'issued.json'), `${JSON.stringify(issued, null, 2)}\n`)
} finally {
  fs.rmSync(scratch, { recursive: true, force: true })
}
// Some files were left open on purpose.
process.exit()
