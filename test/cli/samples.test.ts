import assert from 'node:assert/strict'
import { readFileSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import sharp from 'sharp'
import { api, SECRET } from '../support/api'
import { bytesOf, psnr, sizeOf } from '../support/pictures'
import { startCli } from '../support/processes'
import { expectedSamples } from '../support/samples'
import { startMinio } from '../support/services'
import { describe, eventually } from '../support/suite'

describe('real photographs through the command', { needs: ['samples', 'minio'] }, (test) => {
  test('upload, view, view again after a wipe and a restart, and delete', async () => {
    const place = await (await startMinio()).place()
    const vhosts = { '*': { SECRET_KEY: SECRET, FOG_CONFIG: place.fog } }
    const photos = expectedSamples().filter(({ name }) => name.startsWith('photos/'))
    assert.equal(photos.length, 8)

    async function checkViews(server) {
      for (const { file, path } of photos) {
        assert.ok((await bytesOf(await server.view(path))).equals(readFileSync(file)))
        assert.equal(await sizeOf(await server.view(path, '50x50#')), '50x50')
        const upright = await sharp(file)
          .autoOrient()
          .resize(800, 800, { fit: 'inside', fastShrinkOnLoad: false })
          .png()
          .toBuffer()
        assert.ok((await psnr(await bytesOf(await server.view(path, '800x800>')), upright)) > 28, file)
      }
    }

    const first = await startCli({ vhosts })
    for (const sample of photos) {
      const receipt = await api(first.url).upload(readFileSync(sample.file), basename(sample.file))
      assert.equal(receipt.geometry, sample.geometry)
      sample.path = receipt.path
    }
    await checkViews(api(first.url))
    assert.equal(await first.stop('SIGTERM'), 0)
    rmSync(join(first.cwd, '.attache'), { recursive: true })

    const server = api((await startCli({ vhosts, cwd: first.cwd })).url)
    await checkViews(server)
    await server.delete(photos.map(({ path }) => path))
    for (const { path } of photos) {
      for (const geometry of ['original', '50x50#', '800x800>']) assert.equal(await server.status(path, geometry), 404)
    }
    await eventually(async () => assert.deepEqual(await place.keys(), []))
  })
})
