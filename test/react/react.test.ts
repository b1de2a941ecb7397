import assert from 'node:assert/strict'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import express from 'express'
import { createElement } from 'react'
import { renderToStaticMarkup } from 'react-dom/server'
import { toExpress } from '../../adapters/express'
import { createClient, definePresets } from '../../src/client'
import { withField } from '../../src/client/input/field-options'
import { AttacheEmbed, AttacheImage, AttacheInput } from '../../src/react'
import { instance, listen, SECRET } from '../support/api'
import { picked, startBrowser } from '../support/browser'
import { installPacked } from '../support/packed'
import { photo } from '../support/pictures'
import { describe, eventually, ROOT } from '../support/suite'

const file = { path: 'a/b.jpg', content_type: 'image/jpeg', geometry: '4000x3000', bytes: 1 }
const html = (component, props) => renderToStaticMarkup(createElement(component, props))

describe('on the server', {}, (test) => {
  test('AttacheImage offers AVIF and WebP, has its true size, and passes other props on', () => {
    const markup = html(AttacheImage, { file, geometry: '800', alt: '<a>', id: 'x', style: { margin: 0 } })
    assert.match(
      markup,
      /^<picture><source type="image\/avif" .*format=avif&amp;dense 1920w"\/><source type="image\/webp" .*<img alt="&lt;a&gt;" width="800" height="600" loading="lazy" .* id="x".*<\/picture>$/,
    )
    assert.doesNotMatch(html(AttacheImage, { file, priority: true }), /lazy/)
  })

  test("AttacheInput gives its element none of the keys that are for a field's server", () => {
    const field = { name: 'a', review: true, private: true, presets: ['b'] }
    assert.deepEqual(
      Object.keys(withField({ field })).filter((key) => key in field),
      ['name'],
    )
  })

  test('it offers no format that would stop an animation or cannot hold the picture', () => {
    assert.doesNotMatch(html(AttacheImage, { file: { ...file, content_type: 'image/gif' } }), /avif/)
    assert.doesNotMatch(html(AttacheImage, { file: { ...file, geometry: '100x17000' } }), /<source/)
  })

  test('it keeps to a list of widths, and signs through a client', () => {
    const geometries = html(AttacheImage, { file, geometry: '500', widths: [400, 800] }).match(/(?<=\/a\/)[^/]+/g)
    assert.deepEqual(new Set(geometries), new Set(['400%3E', '800%3E']))
    const signed = html(AttacheImage, { file, client: createClient({ url: '/f', secretKey: SECRET }), signed: true })
    assert.equal(signed.match(/sig=/g).length, signed.match(/\/f\/view\//g).length)
  })

  test('it takes a preset and operations, which reach every URL and not the element', () => {
    const { avatar, flat } = definePresets({ avatar: { geometry: '96x96#' }, flat: { geometry: 96, format: 'png' } })
    const markup = html(AttacheImage, { file, geometry: avatar, crop: [1, 2, 900, 900], grayscale: true, alt: '' })
    assert.match(markup, /avatar%40320w\/b.jpg\?crop=1%2C2%2C900%2C900&amp;grayscale&amp;format=avif&amp;v=\w+ 320w/)
    assert.equal(markup.match(/\?crop=/g).length, markup.match(/\/view\//g).length)
    assert.doesNotMatch(markup, / (?:crop|grayscale|geometry)=/)
    assert.doesNotMatch(html(AttacheImage, { file, geometry: flat }), /<source|format=/)
  })

  test('AttacheEmbed picks the element, and AttacheInput posts the saved files before it is hydrated', () => {
    assert.match(
      html(AttacheEmbed, { file: 'a/b.mp4', className: 'wide', muted: true }),
      /^<video .*class="wide".*><\/video>$/,
    )
    assert.match(
      html(AttacheInput, { name: 'photo', defaultValue: file }),
      /<input type="file".*type="hidden" name="photo" value="{&quot;path&quot;:&quot;a\/b.jpg/,
    )
  })
})

const bundle = (contents, resolveDir, options) =>
  build({
    stdin: { contents, resolveDir, loader: 'jsx' },
    bundle: true,
    format: 'esm',
    platform: 'browser',
    write: false,
    outdir: 'out',
    logLevel: 'silent',
    ...options,
  })

describe('bundled for a browser', { setUp: () => ({ app: installPacked() }) }, (test) => {
  test.slow('the three entry points need no Node module', async ({ app }) => {
    for (const entry of ['client', 'browser', 'react']) {
      const { outputFiles } = await bundle(`export * from 'attache-kit/${entry}'`, app, { external: ['react'] })
      assert.doesNotMatch(outputFiles[0].text, /["']node:|\brequire\(|\bBuffer\b\./)
    }
  })

  for (const [name, entry, kilobytes] of [
    ['AttacheImage', 'react', 6.25],
    ['upload', 'browser', 5],
  ]) {
    test.slow(`${name} is under ${kilobytes} KB, minified and gzipped`, async ({ app }) => {
      // What comes by `import()` is left out. With `splitting`, esbuild would count what the input shares with those parts.
      const setup = (build) =>
        build.onResolve({ filter: /./ }, ({ kind }) => (kind === 'dynamic-import' ? { external: true } : undefined))
      const { outputFiles } = await bundle(`export { ${name} } from 'attache-kit/${entry}'`, app, {
        external: ['react'],
        minify: true,
        plugins: [{ name: 'no-lazy-parts', setup }],
      })
      const bytes = gzipSync(outputFiles[0].text).length
      console.log(`\nSIZE ${name}: ${bytes} bytes`)
      assert.ok(bytes > 1000 && bytes < kilobytes * 1000, `${bytes} bytes`)
    })
  }
})

const APP = `
import { StrictMode, useRef, useState, version } from 'react'
import { createRoot } from 'react-dom/client'
import { AttacheImage, AttacheInput, useAttacheUpload } from './dist/react.js'
function App() {
  const { uploads, add, cancel } = useAttacheUpload()
  const [receipts, setReceipts] = useState([])
  window.image = useRef()
  return <form>
    <input id="own" type="file" onChange={(event) => add(event.target.files)} />
    {uploads.map(({ id, status, name }) => <b key={id} onClick={() => cancel(id)}>{name} {status} in {version.slice(0, 2)}</b>)}
    <AttacheInput id="ready" name="photos" multiple onChange={setReceipts} />
    {receipts.map((file) => <AttacheImage key={file.path} file={file} geometry="64" alt="" priority ref={window.image} />)}
  </form>
}
createRoot(document.querySelector('main')).render(<StrictMode><App /></StrictMode>)`

describe('in Chromium, in strict mode', { needs: ['chromium'], setUp: startBrowser }, (test) => {
  for (const [major, alias] of [
    [18, { react: 'react18', 'react-dom': 'react-dom18' }],
    [19, {}],
  ]) {
    test(`React ${major} runs the hook, the input and the image, with no warning`, async ({ newPage }) => {
      const { outputFiles } = await bundle(APP, join(ROOT), { alias, jsx: 'automatic', absWorkingDir: ROOT })
      const app = express().use(toExpress(instance().attache))
      app.get('/app.js', (_req, res) => res.type('js').send(outputFiles[0].text))
      app.get('/', (_req, res) => res.send('<main></main><script type="module" src="/app.js"></script>'))
      const page = await newPage()
      await page.goto(await listen(app))
      await page.setInputFiles('#own', picked('own.jpg', await photo()))
      await page.click(`text=own.jpg done in ${major}`)
      await page.setInputFiles('#ready', picked('ready.jpg', await photo()))
      await eventually(async () =>
        assert.deepEqual(await page.evaluate('[image.current.naturalWidth, image.current.fetchPriority]'), [
          64,
          'high',
        ]),
      )
      const state =
        "[document.querySelectorAll('form > b').length, document.querySelectorAll('.attache').length, [...new FormData(document.forms[0]).keys()]]"
      assert.deepEqual([await page.evaluate(state), page.problems], [[0, 1, ['photos', 'photos']], []])
    })
  }
})
