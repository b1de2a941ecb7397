// The soak's rarer files: videos, photos that get a reduced copy, a virus, a picture from a source, and marked sizes.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import sharp from 'sharp'
import { inParallel } from '../../../bench/load'
import { token } from '../../support/api'
import { startClamd } from '../../support/clamd'
import { assertNear, bytesOf, colourAt, photo, sizeOf } from '../../support/pictures'
import { assertError, eventually, tempDir } from '../../support/suite'
import { clip } from '../../video/fixtures'
import { probed } from '../../video/setting'
import { nameOf } from './files'

const VIRUS = Buffer.from('A harmless text, which the scanner of the soak knows as a virus.')
const SOURCE_FILE = '@site/team.jpg'
const MARK = { width: 16, height: 16, channels: 3, background: 'black' }
/** The mark and the caption lie between the points at which the colours of a stored size are checked. */
const CARD = {
  geometry: '60',
  watermark: { path: '@site/mark.png', gravity: 'north' },
  captions: [{ text: 'Hi', gravity: 'south', size: 8 }],
}
/** A killed conversion is taken over once its record has expired. */
const CONVERSION_SECONDS = 150

export async function startMedia({ count }) {
  const folder = tempDir()
  writeFileSync(join(folder, 'team.jpg'), await photo(80, 60))
  await sharp({ create: MARK }).toFile(join(folder, 'mark.png'))
  const [clamd, video, large] = await Promise.all([startClamd([VIRUS]), clip('a.mov', '', [80, 60]), photo(1600, 1200)])
  const paddedPhoto = Buffer.concat([large, Buffer.alloc(Math.max(0, 1e6 - large.length))])

  async function uploadVirus(node) {
    const response = await node.put(VIRUS, token())
    assert.equal(response.status, 422, `${node.name} answers a virus with ${response.status}`)
    await assertError(response, 422, 'infected')
    count('viruses refused')
  }

  async function viewSource(node, width) {
    const response = await node.view(SOURCE_FILE, String(width))
    const bytes = await bytesOf(response)
    assert.equal(response.status, 200)
    assert.equal(await sizeOf(bytes), `${width}x${(width * 3) / 4}`)
  }

  async function viewCard(node, files, file) {
    const bytes = await files.view(node, file, Number(CARD.geometry), { preset: 'card' })
    if (!bytes) return
    assertNear(await colourAt(bytes, 0.5, 0.15), [0, 0, 0], 60)
    count('marked sizes')
  }

  async function checkVideos(files, nodes) {
    const videos = files.live.filter(({ isVideo }) => isVideo)
    await inParallel(2, videos, async (file) => {
      const converted = await eventually(async () => {
        const response = await nodes[0].view(file.path, 'clip')
        const bytes = await bytesOf(response)
        assert.equal(response.status, 200, `${nameOf(file)} is not converted: ${bytes}`)
        return bytes
      }, CONVERSION_SECONDS)
      const { video: stream, seconds } = await probed(converted)
      assert.deepEqual([stream.codec_name, stream.width, Math.round(seconds)], ['h264', 40, 2], nameOf(file))
    })
    return { videos: videos.length }
  }

  return {
    settings: {
      SCAN: { clamd: clamd.address },
      SOURCES: { site: { folder } },
      PRESETS: { clip: { geometry: '40x40>', format: 'mp4', eager: true }, card: CARD },
    },
    /** Random bytes follow each file, so that no two are the same. In a movie they are in a `free` box. */
    video: () => Buffer.concat([video, Buffer.from('\0\0\0\x10free'), randomBytes(8)]),
    largePhoto: () => Buffer.concat([paddedPhoto, randomBytes(8)]),
    uploadVirus,
    viewSource,
    viewCard,
    checkVideos,
  }
}
