// Runs the examples in README.md and docs/ as they are written, against the packed package.
import assert from 'node:assert/strict'
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { build } from 'esbuild'
import sharp from 'sharp'
import { readVhostFile } from '../src/cli/vhost-file'
import { attacheInputHtml } from '../src/client'
import { parseOptions } from '../src/config/options'
import { parseVhosts } from '../src/config/vhosts'
import { serve } from './adapters/frameworks'
import { pdf } from './image/fixtures'
import { SECRET, token, viewPath } from './support/api'
import { picked, startBrowser } from './support/browser'
import { installPacked } from './support/packed'
import { photo, sizeOf } from './support/pictures'
import { run } from './support/processes'
import { describe, eventually, ROOT, tempDir, which } from './support/suite'
import { film } from './video/setting'

const FENCE = /^ *```(\w*).*\n([\s\S]*?)^ *```$/gm
const EXTRAS =
  'express express4 koa hono fastify multer next react react-dom react-hook-form @types/express drizzle-orm @libsql/client'.split(
    ' ',
  )
const read = (page) => readFileSync(join(ROOT, page), 'utf8')
const MANUAL = readdirSync(join(ROOT, 'docs'), { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`)
const FOR_CONTRIBUTORS = [
  'CONTRIBUTING.md',
  ...['src', 'bench', 'examples', 'test/faults'].map((folder) => `${folder}/README.md`),
]
const PAGES = ['README.md', 'CHANGELOG.md', 'SECURITY.md', 'llms.txt', ...MANUAL, ...FOR_CONTRIBUTORS]
const BLOCKS = PAGES.flatMap((page) => [...read(page).matchAll(FENCE)].map(([, lang, code]) => ({ page, lang, code })))
const unclaimed = new Set(BLOCKS.filter(({ lang }) => /^(?:[cm]?[jt]sx?|javascript|typescript)$/.test(lang)))

/** The one block of a page that holds `text`. Called as tests are defined, so a skipped test still claims its block. */
function claim(name, text) {
  const page = name === 'README' ? 'README.md' : `docs/${name}.md`
  const found = [...unclaimed].filter((block) => block.page === page && block.code.includes(text))
  assert.equal(found.length, 1, `${page} should have one block with ${text}`)
  unclaimed.delete(found[0])
  return found[0].code
}

const INSTANCE = claim('start/other-frameworks', '// attache.js')
const PRESETS = claim('guides/presets', '// presets.js')
// test/examples/express-page.test.ts runs this one.
claim('start/express', '// server.mjs')
// test/browser/uppy.test.ts runs this one.
claim('guides/uppy', 'new Uppy(')
// test/frameworks builds the apps of these pages.
for (const block of unclaimed) if (/\/(?:sveltekit|nuxt|astro|nestjs)\.md$/.test(block.page)) unclaimed.delete(block)
// test/serverless builds and runs these.
for (const file of ['attache.js', 'app/page.js']) claim('guides/serverless', `// ${file}`)
// test/adapters/next-guide.test.ts builds and runs these.
for (const file of ['attache.js', 'db.js', 'app/page.js', 'pages/api']) claim('start/nextjs', `// ${file}`)
// test/sources/next.test.ts builds and runs these.
for (const file of ['next.config.mjs', 'attache.js', 'app/about/page.js']) claim('guides/sources', `// ${file}`)
let installed

/** A fresh folder with these files, below the one install. */
function project(files) {
  installed ??= installPacked(EXTRAS)
  const cwd = mkdtempSync(join(installed, 'example-'))
  for (const [name, text] of Object.entries({
    'package.json': '{"type":"module"}',
    'attache.js': INSTANCE,
    'presets.js': PRESETS,
    ...files,
  })) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true })
    writeFileSync(join(cwd, name), text)
  }
  return { cwd, env: { SECRET_KEY: SECRET, TMPDIR: tempDir() } }
}

async function outputOf({ cwd, env }, args = ['main.js'], more = {}) {
  const { code, output } = await run(process.execPath, args, { cwd, env: { ...env, ...more } })
  assert.equal(code, 0, output)
  return output.trim()
}

function promised(code) {
  const lines = [...code.matchAll(/\/\/ → (.*)/g)].map(([, line]) => line)
  assert.ok(lines.length, 'The block shows no output to check.')
  return lines.join('\n')
}

const start = (code, files = {}, command = process.execPath) =>
  serve(command, ['main.js'], project({ 'main.js': code, ...files }))

async function assertServes({ origin }) {
  const put = async (params) =>
    fetch(`${origin}/files/upload?${new URLSearchParams({ file: 'a.jpg', ...params })}`, {
      method: 'PUT',
      body: await photo(),
      headers: { 'content-type': 'image/jpeg' },
    })
  const response = await put(token())
  assert.equal(response.status, 200)
  const receipt = await response.json()
  await assertSize(`${origin}/files${viewPath(receipt.path, '64x64')}`, 64, 48)
  return receipt
}

async function assertSize(url, width, height) {
  const response = await fetch(url)
  assert.equal(response.status, 200, url)
  assert.deepEqual(await sizeOf(response), await sizeOf(await photo(width, height)))
}

/** Puts a fetch handler, `handle`, on a port. */
const overHttp = (prelude) => `${prelude}
import { createServer } from 'node:http'
import { Readable } from 'node:stream'
createServer(async (req, res) => {
  const { method, headers } = req
  const body = method === 'PUT' ? Readable.toWeb(req) : undefined
  const response = await handle(new Request('http://' + headers.host + req.url, { method, headers, body, duplex: 'half' }))
  res.writeHead(response.status, Object.fromEntries(response.headers)).end(Buffer.from(await response.arrayBuffer()))
}).listen(process.env.PORT, process.env.HOST)`

const NODE = claim('start/other-frameworks', 'createServer(')

describe('docs: video', { needs: ['ffmpeg'] }, (test) => {
  const code = claim('guides/video', 'attache.status')
  test('video.md prints what it says', async () => {
    const hevc = await film('a.mov', { args: '-pix_fmt yuv420p -c:v libx265 -x265-params log-level=none' })
    assert.equal(await outputOf(project({ 'main.js': code, 'tour.mov': hevc })), promised(code))
  })

  const commonFields = claim('guides/common-fields', 'defineFields(')
  test('common-fields.md shows, hides and erases what it says', async () => {
    const files = {
      'main.js': commonFields,
      'me.jpg': await photo(),
      'bill.pdf': pdf(),
      'brand/logo.png': await photo(40, 20),
    }
    assert.equal(await outputOf(project(files)), promised(commonFields))
  })
})

describe('docs: scripts', {}, (test) => {
  const firstScreen = claim('README', 'defineFields(')
  test("the README's field, input, save and picture work together", async () => {
    const app = project({
      'album.jsx': firstScreen,
      'me.jpg': await photo(),
      'attache.js': 'export let attache; export const use = (given) => (attache = given)',
      'main.js': `import { readFileSync } from 'node:fs'
        import { createTestAttache } from 'attache-kit/testing'
        import { renderToStaticMarkup as render } from 'react-dom/server'
        import { fields, Input, presets, save, Tile } from './album.js'
        import { use } from './attache.js'
        const attache = use(createTestAttache({ FIELDS: fields, PRESETS: presets }, { basePath: '/files' }))
        const album = { id: 1, photos: [], update: (files) => Object.assign(album, files) }
        await save({ photos: [await attache.upload(readFileSync('me.jpg'), { field: 'photos', subject: 'ann' })] }, { id: 'ann' }, album)
        const [, src] = / src="([^"]+)"/.exec(render(Tile({ photo: album.photos[0] })))
        const { status } = await attache(new Request('http://localhost' + src.replaceAll('&amp;', '&')))
        console.log(status, render(Input({ album })).includes(album.photos[0].path))
        await attache.close()`,
    })
    await build({ absWorkingDir: app.cwd, entryPoints: ['album.jsx'], outfile: 'album.js', jsx: 'automatic' })
    assert.equal(await outputOf(app), '200 true')
  })

  const describing = claim('guides/sources', 'attache.describe')
  test('sources.md describes a picture in a folder', async () => {
    assert.equal(
      await outputOf(project({ 'main.js': describing, 'public/team.jpg': await photo() })),
      promised(describing),
    )
  })

  for (const [page, text] of [
    ['guides/defog', 'names.txt'],
    ['guides/defog', 'talk.txt'],
    ['guides/defog', 'draft.txt'],
    ['reference/api', 'attache.stats()'],
    ['reference/api', 'onUpload'],
    ['reference/api', 'attacheUrl('],
    ['reference/api', 'GEOMETRY_WHITELIST'],
    ['reference/api', 'attacheInputHtml('],
    ['guides/showing-pictures', 'attacheUrl('],
    ['guides/saving', 'defineFields('],
    ['guides/quotas', 'QUOTA'],
    ['guides/without-fields', 'attache.sweep'],
    ['guides/who-can-see', 'cv.txt'],
  ]) {
    const code = claim(page, text)
    test(`${page}.md prints what it says: ${text}`, async () => {
      assert.equal(await outputOf(project({ 'main.js': code })), promised(code))
    })
  }

  for (const [page, text] of [
    ['reference/http-api', 'randomUUID'],
    ['reference/api', 'createClient()'],
  ]) {
    const code = claim(page, text)
    test(`${page}.md talks to a server: ${text}`, async () => {
      const url = `${(await start(NODE)).origin}/files`
      const main = `Object.assign(globalThis, ${JSON.stringify({ url, secret: SECRET })});\n${code}`
      const env = { ATTACHE_URL: url, ATTACHE_SECRET_KEY: SECRET }
      assert.equal(await outputOf(project({ 'main.js': main }), ['main.js'], env), promised(code))
    })
  }

  const transaction = claim('guides/saving', 'db.transaction(')
  test("records.md's commit notices a save that came between, and its loop merges both", async () => {
    const files = {
      'listings.js': transaction,
      'attache.js': `import { createTestAttache } from 'attache-kit/testing'
        export const attache = createTestAttache({ FIELDS: { photos: { maxFiles: 3 } } })`,
      'db.js': `import { drizzle } from 'drizzle-orm/libsql'
        import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'
        export const listings = sqliteTable('listings', { id: integer(), seller: text(), photos: text({ mode: 'json' }), version: integer() })
        export const edits = sqliteTable('edits', { listing: integer(), user: text() })
        export const db = drizzle('file:app.db')
        await db.$client.executeMultiple("create table listings (id, seller, photos, version); create table edits (listing, user); insert into listings values (1, 'ann', '[]', 0)")`,
      'main.js': `import { attache } from './attache.js'
        import { db, edits, listings } from './db.js'
        import { saveListing } from './listings.js'
        const formWith = async (name) => ({ photos: { files: [await attache.upload(new File(['text'], name), { field: 'photos', subject: 'ann' })], shown: [] } })
        const { save } = attache
        attache.save = async (...first) => {
          attache.save = save
          await saveListing(1, { id: 'ann' }, await formWith('between'))
          return save(...first)
        }
        await saveListing(1, { id: 'ann' }, await formWith('first'))
        const [{ photos, version }] = await db.select().from(listings)
        console.log(photos.map(({ path }) => path.split('/').pop()).join(), version, await db.$count(edits))
        await attache.close()`,
    }
    assert.equal(await outputOf(project(files)), 'between,first 2 2')
  })

  const captions = claim('guides/presets', 'captions:')
  test('presets.md draws a card with a font and a logo from a folder', async () => {
    const font = readFileSync(join(ROOT, 'node_modules/dejavu-fonts-ttf/ttf/DejaVuSerif.ttf'))
    const files = {
      'main.js': captions,
      'me.jpg': await photo(),
      'brand/logo.png': await photo(40, 20),
      'brand/Inter.ttf': font,
    }
    assert.equal(await outputOf(project(files)), promised(captions))
  })

  const onlyPresets = claim('guides/presets', 'ONLY_PRESETS')
  test('presets.md serves its presets, and nothing else unsigned', async () => {
    const logo = await sharp(await photo(40, 20))
      .png()
      .toBuffer()
    const app = project({ 'main.js': onlyPresets, 'me.jpg': await photo(), 'uploads/brand/logo.png': logo })
    assert.equal(await outputOf(app), promised(onlyPresets))
  })

  const signature = claim('reference/http-api', 'attache-view-v2')
  test("a server admits http-api.md's signature of operations", async () => {
    const main = `${signature}
      import { createAttache } from 'attache-kit'
      const FOG_CONFIG = { provider: 'Local', local_root: '.', bucket: 'uploads' }
      const attache = createAttache({ '*': { SECRET_KEY: 'change-me', SIGNED_VIEWS: true, FOG_CONFIG } })
      for (const each of [view, view + '&trim']) console.log((await attache.fetch(new Request('http://localhost' + each))).status)
      await attache.close()`
    const app = project({ 'main.js': main, 'uploads/a/me.jpg': await photo() })
    assert.equal(await outputOf(app), `${promised(signature)}\n200\n403`)
  })

  for (const [page, text] of [
    ['guides/defog', 'storeContract'],
    ['guides/testing', 'createTestAttache'],
  ]) {
    const code = claim(page, text)
    test(`${page}.md passes under node:test`, async () => {
      const output = await outputOf(project({ 'main.js': code }), ['--test-reporter=tap', 'main.js'])
      assert.match(output, /^# pass [1-9]\d*\n# fail 0$/m)
    })
  }

  const typed = claim('reference/api', 'createAttache<')
  test('a typed native admits its user, and nobody else', async () => {
    const main = `import { attache } from './typed.js'
      const put = (req) => attache(new Request('http://localhost/upload', { method: 'PUT', body: 'hello' }), req)
      console.log((await put({})).status, (await (await put({ user: { id: 'u1' } })).json()).subject)
      await attache.close()`
    const app = project({ 'typed.ts': typed, 'main.js': main })
    await build({ absWorkingDir: app.cwd, entryPoints: ['typed.ts'], outfile: 'typed.js' })
    assert.equal(await outputOf(app), '401 u1')
  })
})

describe('docs: servers', {}, (test) => {
  const express = claim('start/other-frameworks', 'toExpress(')
  const servers = {
    Node: [NODE],
    'Express 5': [express],
    'Express 4': [express.replace("from 'express'", "from 'express4'")],
    Koa: [claim('start/other-frameworks', 'toKoa(')],
    Hono: [
      overHttp("import app from './app.js'\nconst handle = app.fetch"),
      { 'app.js': claim('start/other-frameworks', 'Hono(') },
    ],
    'Next.js': [
      overHttp(`import * as route from './app/files/[...path]/route.js'
        const handle = (request) =>
          route[request.method](request, { params: Promise.resolve({ path: new URL(request.url).pathname.split('/').slice(2) }) })`),
      { 'app/files/[...path]/route.js': claim('start/nextjs', 'toNext(') },
    ],
  }
  for (const [name, [code, files]] of Object.entries(servers)) {
    test(`${name} takes a photo and serves a size`, async () => void (await assertServes(await start(code, files))))
  }

  const fastify = claim('start/other-frameworks', 'Fastify(')
  test('Fastify does, and still parses for its own routes', async () => {
    const server = await start(fastify)
    await assertServes(server)
    const json = { method: 'POST', body: '{"a":1}', headers: { 'content-type': 'application/json' } }
    assert.deepEqual(await (await fetch(`${server.origin}/echo`, json)).json(), { a: 1 })
  })

  const multer = claim('guides/migrating', 'multer(')
  test("multer's storage engine takes a form", async () => {
    const { origin } = await start(multer)
    const body = new FormData()
    body.set('avatar', new Blob([await photo()]), 'me.jpg')
    const { thumbnail } = await (await fetch(`${origin}/avatar`, { method: 'POST', body })).json()
    await assertSize(origin + thumbnail, 100, 100)
  })
})

describe('docs: Bun', { needs: ['bun'] }, (test) => {
  const code = claim('start/other-frameworks', 'Bun.serve')
  test('takes a photo and serves a size', async () => void (await assertServes(await start(code, {}, which('bun')))))
})

const SITE = `import { toExpress } from 'attache-kit/express'
import express from 'express'
import { attache } from './attache.js'
express().use(toExpress(attache)).use(express.static('public'))
  .get('/sign', (req, res) => res.json(attache.signParams())).listen(process.env.PORT, process.env.HOST)`

describe('docs: in Chromium', { needs: ['chromium'], setUp: startBrowser }, (test) => {
  /** Bundles a block and opens it. A component is mounted with the props that `propsFor` makes of a saved photo. */
  async function open(newPage, code, { html = '', propsFor, files }) {
    const mount = `import { createRoot } from 'react-dom/client'
      import Example from './example.jsx'
      createRoot(document.querySelector('main')).render(<Example {...window.props} />)`
    const app = project({
      'main.js': SITE,
      'example.jsx': code,
      'mount.jsx': mount,
      'image.js': "export { Image as default } from 'next/dist/client/image-component.js'",
      'public/index.html': `<!doctype html><main>${html}</main><script type="module" src="/page.js"></script>`,
      ...files,
    })
    await build({
      absWorkingDir: app.cwd,
      entryPoints: [propsFor ? 'mount.jsx' : 'example.jsx'],
      outfile: 'public/page.js',
      bundle: true,
      format: 'esm',
      jsx: 'automatic',
      // Next's own bundler provides `process.env`, and unwraps the default export of its CommonJS module.
      banner: { js: 'globalThis.process = { env: {} };' },
      alias: { 'next/image': './image.js' },
      logLevel: 'error',
    })
    const server = await serve(process.execPath, ['main.js'], app)
    const page = Object.assign(await newPage(), { logged: [] })
    page.setDefaultTimeout(20_000)
    page.on('console', (line) => line.type() === 'log' && page.logged.push(line.text()))
    if (propsFor) await page.addInitScript(`window.props = ${JSON.stringify(propsFor(await assertServes(server)))}`)
    await page.goto(server.origin)
    return page
  }
  const pick = async (page) => page.setInputFiles('[type=file]', picked('new.jpg', await photo()))
  const assertPosts = (page, names) =>
    eventually(async () => {
      const posted = await page.evaluate("new FormData(document.forms[0]).getAll('photos')")
      assert.deepEqual(
        posted.flatMap((json) => JSON.parse(json).path?.split('/').pop() ?? []),
        names,
      )
    })
  const imageLoads = async (page) =>
    (await page.waitForFunction('document.images[0]?.naturalWidth && document.images[0].currentSrc')).jsonValue()

  for (const [title, text] of [
    ['upload gives a receipt', 'receipt = await upload('],
    ['messageFor gives words for a visitor', 'messageFor('],
  ]) {
    const code = claim('guides/upload-input', text)
    test(title, async ({ newPage }) => {
      const page = await open(newPage, code, {})
      await eventually(() => assert.equal(page.logged.join('\n'), promised(code)))
    })
  }

  const withFields = {
    'fields.js': `import { defineFields } from 'attache-kit/client'
      export const fields = defineFields({ photos: { maxFiles: 3 } })`,
    'attache.js': `import { createAttache } from 'attache-kit'
      import { fields } from './fields.js'
      const options = { basePath: '/files', authorize: { upload: () => ({ subject: 'ann' }) } }
      export const attache = createAttache({ '*': { SECRET_KEY: process.env.SECRET_KEY, FIELDS: fields } }, options)`,
  }

  const fieldInput = claim('guides/upload-input', '<AttacheInput field')
  test("AttacheInput posts a field's file", async ({ newPage }) => {
    const page = await open(newPage, fieldInput, { propsFor: () => ({ listing: { photos: [] } }), files: withFields })
    await page.waitForSelector('.attache[data-ready]')
    await pick(page)
    await assertPosts(page, ['new.jpg'])
  })

  const fieldScript = claim('guides/upload-input', '[data-attache]')
  test("a plain form posts a field's file", async ({ newPage }) => {
    const html = `<form>${attacheInputHtml({ field: { name: 'photos', maxFiles: 3 }, url: '/files' })}</form>`
    const page = await open(newPage, fieldScript, { html, files: withFields })
    await page.waitForSelector('.attache[data-ready]')
    await pick(page)
    await assertPosts(page, ['new.jpg'])
  })

  const enhance = claim('guides/upload-input', 'enhanceFileInput(')
  test('enhanceFileInput posts a receipt', async ({ newPage }) => {
    const page = await open(newPage, enhance, { html: '<form><input type="file" name="photos" multiple></form>' })
    await page.getByText('Add photos').waitFor()
    await pick(page)
    await assertPosts(page, ['new.jpg'])
  })

  const image = claim('guides/showing-pictures', '<AttacheImage')
  test('AttacheImage and AttacheEmbed show their files', async ({ newPage }) => {
    const page = await open(newPage, image, { propsFor: (photo) => ({ photo, attachment: 'a/notes.zip' }) })
    assert.match(await imageLoads(page), /%23\/a\.jpg\?format=avif$/)
    assert.equal(await page.getAttribute('a', 'href'), '/files/view/a/original/notes.zip?download')
  })

  const avatar = claim('guides/presets', '<AttacheImage')
  test('AttacheImage shows a preset', async ({ newPage }) => {
    const instance = `import { createAttache } from 'attache-kit'
      import { presets } from './presets.js'
      export const attache = createAttache({ '*': { SECRET_KEY: process.env.SECRET_KEY, PRESETS: presets } }, { basePath: '/files' })`
    const page = await open(newPage, avatar, { propsFor: (photo) => ({ photo }), files: { 'attache.js': instance } })
    assert.match(await imageLoads(page), /\/avatar\/a\.jpg\?format=avif&v=\w+$/)
  })

  const input = claim('guides/upload-input', '<AttacheInput name')
  test('AttacheInput posts saved and new files', async ({ newPage }) => {
    const page = await open(newPage, input, { propsFor: (photo) => ({ saved: [photo] }) })
    await page.waitForSelector('.attache[data-ready]')
    await pick(page)
    await assertPosts(page, ['a.jpg', 'new.jpg'])
  })

  const controlled = claim('guides/upload-input', '<Controller')
  test("AttacheInput follows react-hook-form's value", async ({ newPage }) => {
    const page = await open(newPage, controlled, { propsFor: (photo) => ({ saved: [photo] }) })
    await page.waitForSelector('.attache[data-ready]')
    await pick(page)
    await assertPosts(page, ['a.jpg', 'new.jpg'])
  })

  const hook = claim('guides/upload-input', 'useAttacheUpload(')
  test('useAttacheUpload lists an upload', async ({ newPage }) => {
    const page = await open(newPage, hook, { propsFor: () => ({}) })
    await pick(page)
    await eventually(async () => assert.equal(await page.textContent('p'), 'new.jpg: done'))
  })

  const loader = claim('guides/showing-pictures', 'attacheLoader(')
  test('next/image loads through attacheLoader', async ({ newPage }) => {
    const page = await open(newPage, loader, { propsFor: (photo) => ({ photo }) })
    assert.match(await imageLoads(page), /\/files\/view\/.+\/\d+%3E\/a\.jpg$/)
  })
})

const proseOf = (page) => read(page).replace(FENCE, '')
const slugOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N}_ -]/gu, '')
    .replaceAll(' ', '-')
const anchorsOf = (page) => [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) => slugOf(heading))

describe('docs: pages', {}, (test) => {
  const blocksOf = (lang) => BLOCKS.filter((block) => block.page === 'docs/guides/buckets.md' && block.lang === lang)

  test('every example is run by a test', () => {
    assert.deepEqual([...unclaimed], [])
  })

  test("buckets.md's hosts are valid, and its policies are JSON", () => {
    const names = blocksOf('yaml').flatMap(({ code }) => {
      const file = join(tempDir(), 'vhost.yml')
      writeFileSync(file, code)
      return parseVhosts(readVhostFile(file), parseOptions({ localDir: tempDir() })).map(({ name }) => name)
    })
    assert.deepEqual(names, [
      's3.example.com',
      'r2.example.com',
      'google.example.com',
      'azure.example.com',
      'minio.example.com',
    ])
    assert.deepEqual(
      blocksOf('json').flatMap(({ code }) => Object.keys(JSON.parse(code))),
      ['Version', 'Statement', 'CORSRules', 'Rules'],
    )
  })

  test('llms.txt lists every page', () => {
    assert.deepEqual(
      MANUAL.filter((page) => !read('llms.txt').includes(`(${page})`)),
      [],
    )
  })

  test('the manual has at most 20,000 words, outside its code blocks', () => {
    const text = ['README.md', ...MANUAL].map(proseOf).join(' ')
    const words = text
      .replace(/\]\([^)]*\)/g, '')
      .split(/\s+/)
      .filter((word) => /\w/.test(word))
    assert.ok(words.length <= 20_000, `It has ${words.length}.`)
  })

  test('every relative link and anchor resolves', () => {
    const links = PAGES.flatMap((page) =>
      [...proseOf(page).matchAll(/(?:\]\(|<img [^>]*src=")(?![a-z]+:)([^)\s"]+)/g)].map(([, link]) => ({ page, link })),
    )
    const broken = links.filter(({ page, link }) => {
      const [file, anchor] = link.split('#')
      const target = file ? join(dirname(page), decodeURIComponent(file)) : page
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor))
    })
    assert.ok(links.length > 0)
    assert.equal(broken.map(({ page, link }) => `${page} → ${link}`).join(', '), '')
  })
})
