// The part of a release's fixtures that lies beside the stored sizes: newer kinds of size, a reduced copy, and videos.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { hash } from 'node:crypto'
import * as fs from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { ORIGIN, portableStore, WITH_VIDEOS, withSizes } from '../../test/release/setting'
import type { Tools } from './make-fixtures'

/** Only an original of this size gets a reduced copy. */
const LARGE_BYTES = 1_000_000

async function view(attache, url: string) {
  const response = await attache(new Request(ORIGIN + url))
  assert.equal(response.status, 200, url)
  return { url, sha256: hash('sha256', Buffer.from(await response.arrayBuffer())) }
}

/** The large photo is padded with zeros, and saved without them. A test must add them again. */
export async function makeSizes({ scratch, sharp, start, saveWithoutCache, drawPhoto, expiresIn }: Tools) {
  const folder = join(scratch, 'sizes')
  const jpeg = await drawPhoto()
  fs.mkdirSync(join(folder, 'site'), { recursive: true })
  fs.writeFileSync(join(folder, 'site/team.jpg'), jpeg)
  const attache = start('sizes', withSizes(folder))

  const photo = await attache.upload(jpeg, { name: 'photo.jpg' })
  const stored = {
    source: await view(attache, attache.url('@site/team.jpg', '32x32#')),
    dense: await view(attache, attache.url(photo, '48', { dense: true })),
    densePreset: await view(attache, attache.url(photo, 'thumb@48w')),
    caption: await view(attache, attache.url(photo, 'card', { text: { title: 'Café & 100%' }, expiresIn })),
  }

  const exif = { IFD3: { GPSLatitudeRef: 'N', GPSLatitude: '51/1 30/1 3230/100' } }
  const located = await attache.upload(await sharp(jpeg).withExif(exif).toBuffer(), { name: 'located.jpg' })
  const unaltered = await view(attache, attache.url(located, 'original', { unaltered: true, expiresIn }))

  const unpadded = await sharp(jpeg).resize(1500).jpeg({ quality: 30 }).toBuffer()
  const large = await attache.upload(Buffer.concat([unpadded], LARGE_BYTES), { name: 'large.jpg' })
  const names = () => fs.readdirSync(join(folder, 'bucket'), { recursive: true, encoding: 'utf8' })
  while (!names().some((name) => name.endsWith('/reduced'))) await sleep(10)
  await attache.close()
  fs.truncateSync(join(folder, 'bucket/uploads', large.path), unpadded.length)
  saveWithoutCache('sizes')
  return { stored, located, unaltered, large }
}

/** Leaves one video with a conversion that is done, one that has failed, and one whose process died before it was stored. */
export async function makeVideos({ scratch, code, start, saveWithoutCache }: Tools) {
  const source = join(scratch, 'video.mp4')
  execFileSync('ffmpeg', ['-v', 'error', '-f', 'lavfi', '-i', 'testsrc=s=16x64:r=5:d=1', '-pix_fmt', 'yuv420p', source])
  const bucket = portableStore(code, join(scratch, 'videos'), 'bucket')
  let stall: (() => void) | undefined
  function write(key: string, body: unknown, options: object) {
    return stall && key.endsWith('.mp4') ? new Promise(stall) : bucket.write(key, body, options)
  }
  const attache = start('videos', WITH_VIDEOS, { changes: { store: { write } } })
  const file = await attache.upload(fs.readFileSync(source), { name: 'video.mp4' })
  for (const preset of ['clip', 'huge']) {
    while ((await attache.status(file, preset)).state === 'pending') await sleep(100)
  }
  const converted = await view(attache, attache.url(file, 'clip'))
  const failed = await attache.status(file, 'huge')
  assert.equal(failed.state, 'failed')

  const stalled = new Promise<void>((resolve) => {
    stall = () => resolve()
  })
  await attache.status(file, 'small')
  await stalled
  // The instance is left open, since its write never ends.
  saveWithoutCache('videos')
  return { file, converted, failed }
}
