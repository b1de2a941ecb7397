import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { instance } from '../support/api'
import { assertQuarters, bytesOf, quarters } from '../support/pictures'
import { run } from '../support/processes'
import { describe, tempDir } from '../support/suite'
import { heicOf } from './fixtures'

const PRESETS = { kept: { geometry: '64', keep: ['copyright'] }, bare: { geometry: '64' } }
const PLACE = ['-GPSLatitude=48.85', '-GPSLatitudeRef=N', '-XMP:City=Paris', '-IPTC:City=Paris', '-Make=Secret']

async function exiftool(bytes, args) {
  const path = join(tempDir(), 'file')
  writeFileSync(path, bytes)
  const { output } = await run('exiftool', [...args, path])
  return { output, bytes: readFileSync(path) }
}

describe("keep: ['copyright']", {
  needs: ['build', 'exiftool', 'heif-enc'],
  setUp: () => instance({ '*': { PRESETS } }),
}, (test) => {
  const tagsOf = async (bytes) => (await exiftool(bytes, ['-a', '-s2', '-EXIF:all', '-XMP:all', '-IPTC:all'])).output

  test('keeps the name and the notice from each place and type, and nothing of a location', async (server) => {
    const picture = () => quarters(128, 64)
    const [name, notice] = ['Zoë <Ål> & 李', '© 2026 Zoë']
    const inXmp = [`-XMP-dc:Creator=${name}`, `-XMP-dc:Rights=${notice}`, '-Artist=Camera']
    const inExif = [`-Artist=${name}`, `-EXIF:Copyright=${notice}`]
    for (const [bytes, tags, format = 'jpeg', creator = name] of [
      [await picture().jpeg().toBuffer(), inXmp, 'webp'],
      [await picture().jpeg().toBuffer(), inExif, 'avif'],
      [await picture().jpeg().toBuffer(), ['-IPTC:By-line=Zoë', `-IPTC:CopyrightNotice=${notice}`], 'png', 'Zoë'],
      [await picture().png({ palette: true }).toBuffer(), inXmp, 'auto'],
      [await picture().webp().toBuffer(), inExif],
      [await picture().tiff().toBuffer(), inExif],
      [await heicOf(await picture().png().toBuffer()), inExif],
    ]) {
      const { path } = await server.upload((await exiftool(bytes, ['-overwrite_original', ...tags, ...PLACE])).bytes)
      const size = await bytesOf(await server.view(path, 'kept', { format }))
      await assertQuarters(size)
      assert.equal(await tagsOf(size), `Creator: ${creator}\nRights: ${notice}\n`, `${tags} ${format}`)
      assert.equal(await tagsOf(await bytesOf(await server.view(path, 'bare', { format }))), '')
    }
  })

  test('writes plain names as EXIF too, keeps the picture upright, and adds nothing where there are none', async (server) => {
    const turned = await quarters(64, 128).rotate(-90).jpeg().toBuffer()
    const { bytes } = await exiftool(turned, ['-overwrite_original', '-Artist=Ann', '-Orientation#=6', ...PLACE])
    const size = await bytesOf(await server.view((await server.upload(bytes)).path, 'kept'))
    await assertQuarters(size)
    assert.match(await tagsOf(size), /^Artist: Ann$/m)
    assert.doesNotMatch(await tagsOf(size), /GPS|Paris|Secret|Rotate/)
    const { path } = await server.upload((await exiftool(turned, ['-overwrite_original', ...PLACE])).bytes)
    assert.equal(await tagsOf(await bytesOf(await server.view(path, 'kept'))), '')
  })
})
