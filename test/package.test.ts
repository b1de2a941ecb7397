import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { api, uploadPath, viewPath } from './support/api'
import { installPacked } from './support/packed'
import { assertQuarters, photo } from './support/pictures'
import { launch, run } from './support/processes'
import { describe } from './support/suite'

/** Whatever is exported is promised for good, so a change here is a decision. */
const EXPORTS = {
  '': 'AttacheError createAttache localStore s3Store',
  '/client':
    'AttacheError WIDTHS attacheInputHtml attacheUrl createClient defineFields definePresets embedAttache geometriesFor signParams verifyReceipt',
  '/browser': 'AttacheError canRetry enhanceFileInput messageFor upload',
  '/react': 'AttacheEmbed AttacheImage AttacheInput attacheLoader useAttacheUpload',
  '/element': '',
  '/defog':
    'CacheFull Conflict DefogError InvalidKey LockTimeout NoCloudFile StoreError UploadFailed createCache createDefog localStore s3Store storeContract',
  '/node': 'toNode',
  '/express': 'toExpress',
  '/koa': 'toKoa',
  '/next': 'toNext',
  '/bun': 'toBun',
  '/sveltekit': 'toSvelteKit',
  '/nuxt': 'nuxtImageProvider toNuxt',
  '/astro': 'astroImageService toAstro',
  '/testing': 'createTestAttache fakeReceipt memoryStore',
}

describe('the packed package', { needs: ['build'], setUp: () => ({ app: installPacked(['react']) }) }, (test) => {
  const evaluate = async (cwd, code) =>
    JSON.parse(
      (await run(process.execPath, ['-e', `(async () => console.log(JSON.stringify(${code})))()`], { cwd })).output,
    )

  test('each entry point exports these names and no others, to import and to require', async ({ app }) => {
    const entries = Object.keys(await evaluate(app, "require('attache-kit/package.json').exports"))
    assert.deepEqual(entries, [
      ...Object.keys(EXPORTS).map((entry) => `.${entry}`),
      './input.css',
      './internal/assets',
      './package.json',
    ])
    for (const load of ['await import', 'require']) {
      const lists = Object.keys(EXPORTS).map((entry) => `Object.keys(${load}('attache-kit${entry}')).sort().join(' ')`)
      assert.deepEqual(await evaluate(app, `[${lists}]`), Object.values(EXPORTS))
    }
    const members =
      'adopt backup close delete describe embed erase fetch health hold inputHtml list read reconcile release save signParams start stats status sweep upload uploadUrl url usage verify verifyAll zip'
    assert.equal(
      await evaluate(
        app,
        "Object.keys(require('attache-kit').createAttache({ '*': { SECRET_KEY: 'k' } })).sort().join(' ')",
      ),
      members,
    )
  })

  test('browser.js, and all that it loads later, imports no package, so it needs no bundler', async ({ app }) => {
    const entryPoints = [join(app, 'node_modules/attache-kit/dist/browser.js')]
    const { metafile } = await build({ entryPoints, bundle: true, packages: 'external', metafile: true, write: false })
    const imports = Object.values(metafile.inputs).flatMap((file) => file.imports)
    assert.ok(imports.some(({ path }) => path.includes('editor-')))
    assert.deepEqual(
      imports.filter(({ external }) => external).map(({ path }) => path),
      [],
    )
  })

  test('the CommonJS builds load where require() cannot load an ES module, and hold no import()', async ({ app }) => {
    const dist = join(app, 'node_modules/attache-kit/dist')
    const builds = readdirSync(dist).filter((name) => name.endsWith('.cjs'))
    const sources = builds.map((name) => readFileSync(join(dist, name), 'utf8'))
    const withImport = builds.filter((_, at) => /^(?!\s*[/*]).*\bimport\(/m.test(sources[at]))
    assert.deepEqual(withImport, [])
    // Those that are loaded late too.
    const wanted = sources.flatMap((code) => [...code.matchAll(/\brequire\("([^."][^"]*)"\)/g)].map(([, name]) => name))
    // The optional peers are not installed here.
    const needed = [...new Set(wanted)].filter((name) => !/^(?:next|@azure|@google-cloud)\//.test(name))
    const args = ['--no-experimental-require-module', '-e', `${JSON.stringify(needed)}.map(require)`]
    const { code, output } = await run(process.execPath, args, { cwd: app })
    assert.equal(code, 0, output)
  })

  test('a Next route can be tested where Next is not installed', async ({ app }) => {
    const attache = "require('attache-kit/testing').createTestAttache()"
    const request = `new Request('http://localhost${viewPath(uploadPath('b'), 'original')}')`
    const status = `(await require('attache-kit/next').toNext(a = ${attache}).GET(${request})).status`
    assert.deepEqual(await evaluate(app, `[${status}, await a.close()]`), [404, null])
  })

  test('what it takes from other packages comes with their licences', ({ app }) => {
    const folder = join(app, 'node_modules/attache-kit/dist/attache-assets/licenses')
    const taken =
      'bullmq msgpackr file-type p-queue thumbhash libheif-js jxl-oxide-wasm hyzyla-pdfium dejavu-fonts-ttf'.split(' ')
    for (const name of taken) assert.match(readFileSync(join(folder, `${name}.txt`), 'utf8'), /copyright/i)
  })

  test('its README links only to what is packed', ({ app }) => {
    const home = join(app, 'node_modules/attache-kit')
    const links = [...readFileSync(join(home, 'README.md'), 'utf8').matchAll(/\]\((?![a-z]+:)([^)#]+)/g)]
    const broken = links.map(([, link]) => link).filter((link) => !existsSync(join(home, link)))
    assert.deepEqual([links.length > 5, broken], [true, []])
  })

  test('the heavy parts load on first use, and defog never loads sharp', async ({ app }) => {
    const use =
      "await require('attache-kit/defog').createDefog({ provider: 'Local', localRoot: 'cloud', proxyRoot: 'proxies' }).file('a.jpg', 'w', () => {})"
    const loaded = await evaluate(app, `(${use}, require('attache-kit'), Object.keys(require.cache))`)
    assert.deepEqual(
      [loaded.length > 5, loaded.filter((path) => /\/(?:sharp|@aws-sdk|ioredis|attache-assets)\/|bullmq/.test(path))],
      [true, []],
    )
  })

  test('its command serves in development mode, on loopback', async ({ app }) => {
    const program = launch(join(app, 'node_modules/attache-kit/dist/cli.cjs'), ['start', '-p', '0'], { cwd: app })
    const server = api((await program.until(/listening on (http:\/\/127\.0\.0\.1:\d+)/))[1])
    await assertQuarters(await server.view((await server.upload(await photo(), 'a.jpg')).path, '50x50#'))
    assert.match(program.output, /development mode.*need no token/)
  })

  for (const [file, load] of [
    ['app.mjs', 'await import'],
    ['app.cjs', 'require'],
  ]) {
    test(`${load} loads it, and after close the process exits`, async ({ app }) => {
      writeFileSync(
        join(app, file),
        `(async () => {
          const attache = (${load}('attache-kit')).createAttache({ '*': { SECRET_KEY: 'key' } })
          ;(await import('attache-kit/node')).toNode(attache)
          const receipt = await attache.upload(Buffer.from('text'), { name: 'a.txt' })
          console.log((await attache.read(receipt, '100')).headers.get('content-type'))
          await attache.delete(receipt)
          await attache.close()
        })()`,
      )
      assert.deepEqual(await run(process.execPath, [file], { cwd: app }), { code: 0, output: 'image/png\n' })
    })
  }
})
