// Builds the app that a page of the docs shows, beside the packed package and the frameworks in test/outside.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import sharp from 'sharp'
import { api } from '../support/api'
import { picked } from '../support/browser'
import { installPackedIn } from '../support/packed'
import { freePort, launch, run } from '../support/processes'
import { eventually, OUTSIDE, ROOT, tempDir, which } from '../support/suite'

export const NEEDS = ['build', 'outside', 'node24', 'chromium']

/** Each block of the page starts with a comment that names its file. */
function filesShownIn(page) {
  const doc = readFileSync(join(ROOT, `docs/start/${page}.md`), 'utf8')
  const blocks = [...doc.matchAll(/^```\w+\n((?:---\n)?(?:\/\/|<!--) (\S+)[\s\S]*?)^```$/gm)]
  return Object.fromEntries(blocks.map(([, code, name]) => [name, code]))
}

/** `scaffold` has the files that the framework's own starter would make. */
export function appShownIn(page, scaffold) {
  const cwd = tempDir()
  // Hard links, since bundlers treat a symbolic link as a file outside the project.
  execFileSync('cp', ['-al', join(OUTSIDE, 'node_modules'), cwd])
  // Without the clouds' SDKs, as most apps are.
  execFileSync('rm', ['-rf', '@azure', '@google-cloud'], { cwd: join(cwd, 'node_modules') })
  installPackedIn(cwd)
  const manifest = { type: 'module', dependencies: { 'attache-kit': '*' } }
  for (const [name, text] of Object.entries({
    'package.json': JSON.stringify(manifest),
    ...scaffold,
    ...filesShownIn(page),
  })) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true })
    writeFileSync(join(cwd, name), text)
  }
  const node = realpathSync(which('node24'))
  const quiet = { ASTRO_TELEMETRY_DISABLED: '1', NUXT_TELEMETRY_DISABLED: '1', ASTRO_DISABLE_UPDATE_CHECK: 'true' }
  const env = { PATH: `${dirname(node)}:${process.env.PATH}`, ...quiet }
  return {
    cwd,
    async build(...args) {
      const { code, output } = await run(node, args, { cwd, env })
      assert.equal(code, 0, output)
      assert.doesNotMatch(output, /@azure|@google-cloud|externalized for browser/)
    },
    async start(script, folder = cwd) {
      const port = await freePort()
      const url = `http://127.0.0.1:${port}`
      const settings = { PORT: port, HOST: '127.0.0.1', ORIGIN: url, SECRET_KEY: 'a secret', NODE_ENV: 'production' }
      const program = launch(node, [script], { cwd: folder, env: { ...env, ...settings } })
      await eventually(async () => assert.equal((await fetch(url)).status, 200, program.output))
      return { program, ...api(url) }
    },
  }
}

/** Noise does not compress, so this JPEG has over 20 MB. */
async function heavyPhoto() {
  const raw = { width: 3600, height: 2400, channels: 3 }
  const noise = sharp(randomBytes(raw.width * raw.height * raw.channels), { raw })
  const bytes = await noise.jpeg({ quality: 100, chromaSubsampling: '4:4:4', optimiseCoding: false }).toBuffer()
  assert.ok(bytes.length > 20e6)
  return bytes
}

/** Uploads a photo of over 20 MB, saves it, sees it after a reload, and removes it. Gives the picture's URL. */
export async function useAlbum({ url, program }, { newPage }) {
  const page = await newPage({ viewport: { width: 900, height: 760 } })
  const [name, bytes] = ['Café 100 [1] #?+.jpg', await heavyPhoto()]
  await page.goto(url, { waitUntil: 'networkidle' })
  await page.locator('input[type=file]').setInputFiles(picked(name, bytes))
  // The form waits for the upload.
  await page.getByRole('button', { name: 'Save' }).click()
  const photo = page.getByAltText('A photo')
  const shown = async () => {
    await eventually(async () => assert.ok(await photo.evaluate((img) => img.naturalWidth > 0), program.output), 60)
    return photo.evaluate((img) => img.currentSrc)
  }
  await shown()
  await page.reload({ waitUntil: 'networkidle' })
  const src = await shown()
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${new URL(url).port}.png`) })

  const size = await fetch(src, { headers: { accept: 'image/avif,image/webp' } })
  const { width, height } = await sharp(await size.arrayBuffer()).metadata()
  assert.deepEqual([size.headers.get('content-type'), width, height], ['image/avif', 640, 427])
  const saved = JSON.parse(await page.locator('.attache-item input').inputValue())
  assert.deepEqual([saved.path.split('/').pop(), saved.bytes], [name, bytes.length])
  assert.equal((await fetch(src.replace('/medium/', '/original/').split('?')[0])).ok, false)

  await page.getByRole('button', { name: /^Remove/ }).click()
  // A click that follows at once would count as the second half of a double click.
  await page.getByRole('button', { name: 'Save' }).press('Enter')
  await photo.waitFor({ state: 'detached' })
  await eventually(async () => assert.equal((await fetch(src)).status, 404))
  assert.deepEqual(page.problems, [])
  assert.doesNotMatch(program.output, /cannot start a renderer|Error/)
}
