import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { envFor, FRAMEWORKS, serve, standaloneNext } from '../adapters/frameworks'
import { api } from '../support/api'
import { assertNear, assertQuarters, bytesOf, colourAt, psnr, quarters } from '../support/pictures'
import { describe, tempDir } from '../support/suite'
import { heicOf, pdf } from './fixtures'

const config = { vhosts: { '*': null } }

/** Points fontconfig at a machine with no fonts. */
function noFonts() {
  const FONTCONFIG_FILE = join(tempDir(), 'fonts.conf')
  writeFileSync(FONTCONFIG_FILE, `<fontconfig><cachedir>${tempDir()}</cachedir></fontconfig>`)
  return { FONTCONFIG_FILE }
}

const STARTS = {
  Node: () => FRAMEWORKS['Express 5']()(config, noFonts()),
  Bun: () => FRAMEWORKS.Bun()(config, noFonts()),
  'a standalone Next.js build': async () =>
    serve(process.execPath, ['server.js'], { cwd: await standaloneNext(), env: { ...envFor(config), ...noFonts() } }),
}

describe('the decoders and the icon font, from the packed package, with no fonts installed', {
  needs: ['heif-enc', 'bun'],
}, (test) => {
  for (const [name, start] of Object.entries(STARTS)) {
    test(`work on ${name}`, async () => {
      const server = api((await start()).url)
      const size = async (bytes, name) => bytesOf(await server.view((await server.upload(bytes, name)).path, '200'))
      await assertQuarters(await size(heicOf(await quarters(256, 128).png().toBuffer())))
      assertNear(await colourAt(await size(pdf()), 0.1, 0.2), [255, 0, 0])
      // With no font, both names would be blank, or the same row of boxes.
      assert.ok((await psnr(await size('text', 'iiiiii.txt'), await size('text', 'WWWWWW.txt'))) < 30)
    })
  }
})
