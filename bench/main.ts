// npm run bench -- [FOLDER of JPEG photos] [--heic FILE]... [--quick] [--only part,part]
import { readdirSync, readFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { scene } from '../scripts/scene'
import { cleanUp } from '../test/support/suite'
import { cards } from './captions'
import { coldSizes } from './cold'
import { directUpload } from './direct'
import { fields } from './fields'
import { floods } from './floods'
import { auto, formats } from './formats'
import { decoders, heic } from './heic'
import { hiding } from './hiding'
import { adapters, growth, manySizes, oneSize, preset } from './hits'
import { filledMemory, sweeps } from './many-files'
import { report, TABLE_HEAD, timed } from './measure'
import { adapterUploads, largeUpload, memory } from './memory'
import { next } from './next'
import { quotas, zip } from './owners'
import { pages } from './pages'
import { avif, firstEdits, firstViews, quality, wholeLife } from './resizes'
import { sources } from './sources'
import { storedSizes } from './stored-sizes'
import { largeVideo, video } from './video'

const PARTS = {
  // First, since it counts this process's memory.
  decoders,
  heic,
  firstViews,
  firstEdits,
  sources,
  cards,
  avif,
  wholeLife,
  floods,
  storedSizes,
  coldSizes,
  quality,
  formats,
  auto,
  next,
  pages,
  oneSize,
  preset,
  hiding,
  fields,
  quotas,
  zip,
  video,
  largeVideo,
  adapters,
  manySizes,
  growth,
  sweeps,
  filledMemory,
  largeUpload,
  adapterUploads,
  directUpload,
  memory,
}
const QUICK_PARTS = ['heic', 'firstViews', 'wholeLife', 'formats', 'next', 'oneSize']
const QUICK_PHOTOS = 3

const { values, positionals } = parseArgs({
  options: { only: { type: 'string' }, quick: { type: 'boolean' }, heic: { type: 'string', multiple: true } },
  allowPositionals: true,
})
const [folder] = positionals
const settings = { isQuick: Boolean(values.quick), heics: values.heic ?? [] }
const files = folder
  ? readdirSync(folder)
      .filter((name) => /\.jpe?g$/i.test(name))
      .map((name) => readFileSync(join(folder, name)))
  : await Promise.all([1, 2, 3, 4].map((seed) => (seed % 2 ? scene(4032, 3024, seed) : scene(3024, 4032, seed))))
const photos = files
  .slice(0, settings.isQuick ? QUICK_PHOTOS : undefined)
  .map((bytes, at) => ({ name: `${at}.jpg`, bytes }))
const parts = values.only?.split(',') ?? (settings.isQuick ? QUICK_PARTS : Object.keys(PARTS))
if (!photos.length || parts.some((part) => !PARTS[part]))
  throw new Error(`It takes a folder with JPEG files, and parts among ${Object.keys(PARTS)}.`)

const form = settings.isQuick ? ', quick form' : ''
console.log(
  `${cpus().length} × ${cpus()[0].model}, Node ${process.version}, ${photos.length} photos${form}\n\n${TABLE_HEAD}`,
)
const took = []
for (const part of parts) {
  const ms = await timed(async () => {
    await PARTS[part](photos, settings).catch((error) => report(part, error.message, { target: 'to run', met: false }))
    await cleanUp()
  })
  took.push(`${part} ${(ms / 1000).toFixed(0)}`)
}
console.log(`\nSeconds: ${took.join(', ')}`)
process.exit()
