// The app of docs/guides/sources.md, with a page that knows only next/image.
import assert from 'node:assert/strict'
import { cpSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { buildNext, NEXT, NEXT_BIN, serve } from '../adapters/frameworks'
import { startBrowser } from '../support/browser'
import { installPacked } from '../support/packed'
import { assertQuarters, bytesOf, photo } from '../support/pictures'
import { describe, ROOT, tempDir } from '../support/suite'
import { folderWith, originFor } from './setting'

function blockOf(file) {
  const blocks = readFileSync(join(ROOT, 'docs/guides/sources.md'), 'utf8').split(/^```.*\n/m)
  return blocks.find((block) => block.startsWith(`// ${file}\n`))
}

const page = (remote) => `import Image from 'next/image'
  import imported from './imported.jpg'
  export default function Page() {
    return <>
      <Image src="/photos/hero one.jpg" width={300} height={200} alt="" />
      <Image src={imported} width={300} height={200} placeholder="blur" alt="" />
      <Image src="${remote}" width={300} height={200} alt="" />
    </>
  }`

async function setUp() {
  const bytes = await photo(1200, 800)
  const origin = await originFor(folderWith({ 'assets/2026/a.jpg': bytes }))
  const CMS_URL = `${origin.url}/assets/`
  const patterns = `remotePatterns: [new URL('${CMS_URL}**')]`
  const files = {
    'package.json': '{}',
    'next.config.mjs': blockOf('next.config.mjs').replace('images: {', `output: 'standalone', images: { ${patterns},`),
    'attache.js': blockOf('attache.js').replace('https://images.example.com/assets/', CMS_URL),
    'app/files/[...path]/route.js': `import { toNext } from 'attache-kit/next'
      import { attache } from '../../../attache.js'
      export const { GET, HEAD } = toNext(attache)`,
    'app/layout.js':
      'export default ({ children }) => <html><head><link rel="icon" href="data:," /></head><body>{children}</body></html>',
    'app/page.js': page(`${CMS_URL}2026/a.jpg`),
    'app/about/page.js': blockOf('app/about/page.js'),
    'app/imported.jpg': bytes,
    'public/photos/hero one.jpg': bytes,
    'public/team.jpg': bytes,
  }
  return { ...(await startBrowser()), cwd: folderWith(files, installPacked(NEXT)) }
}

async function assertShows({ newPage }, { origin }) {
  const tab = await newPage()
  const asked = []
  tab.on('request', (request) => request.resourceType() === 'image' && asked.push(request.url()))
  async function shownAt(path) {
    await tab.goto(origin + path, { timeout: 120_000 })
    await tab.waitForFunction('[...document.images].every((img) => img.complete)', null, { timeout: 120_000 })
    return tab.$$eval('img', (images) => images.map(({ currentSrc, naturalWidth }) => ({ currentSrc, naturalWidth })))
  }
  const images = await shownAt('/')
  assert.equal(images.length, 3)
  for (const { currentSrc, naturalWidth } of images) {
    assert.ok(currentSrc.startsWith(`${origin}/files/view/image?`) && naturalWidth >= 300, currentSrc)
    await assertQuarters(await bytesOf(await fetch(currentSrc)))
  }
  const [{ currentSrc, naturalWidth }] = await shownAt('/about')
  assert.match(`${naturalWidth} ${currentSrc}`, /^[1-9]\d+ .*\/files\/view\/@site\/wide[^/]*\/team\.jpg\?.*rev=/)
  assert.match(await tab.getAttribute('img', 'style'), /data:image/)
  assert.deepEqual([asked.filter((url) => url.includes('/_next/image')), tab.problems], [[], []])
}

describe('next/image through attache, under ONLY_PRESETS, in Chromium', {
  needs: ['chromium', 'npm'],
  setUp,
}, (test) => {
  test('shows a public file, a static import and a remote URL in development', async (context) => {
    const server = await serve(process.execPath, [NEXT_BIN, 'dev', '-H', '127.0.0.1', '-p', 'PORT'], context)
    await assertShows(context, server)
    await server.stop()
  })

  test('and in a standalone build', async (context) => {
    const [source, cwd] = [context.cwd, join(tempDir(), 'app')]
    await buildNext(source)
    renameSync(join(source, '.next/standalone'), cwd)
    // Next's own docs ask for these two copies.
    for (const folder of ['public', '.next/static'])
      cpSync(join(source, folder), join(cwd, folder), { recursive: true })
    rmSync(source, { recursive: true })
    await assertShows(context, await serve(process.execPath, ['server.js'], { cwd }))
  })
})
