// What fields cost: a cached view, a first view on a cold node, and a save of twelve photos.
import assert from 'node:assert/strict'
import sharp from 'sharp'
import { s3Store } from '../src'
import { createClient } from '../src/client'
import { instance, SECRET, viewPath } from '../test/support/api'
import { startCli } from '../test/support/processes'
import { startMinio } from '../test/support/services'
import { eventually } from '../test/support/suite'
import { link } from './link'
import { get, hammer, target } from './load'
import { interleaved, median, ratios, report, spread, timed } from './measure'
import { perSecond, sizeOf25Kb } from './rates'
import { sequenceCounter } from './sequence'

const FIELDS = { photos: { accept: 'picture/*', maxFiles: 12 } }
const HOST = { SECRET_KEY: SECRET, FIELDS }
const SAVED = { field: 'photos', subject: 'ann', record: 'listing/1' }
const [WARM_UP_TURNS, TURNS, TURN_SECONDS] = [8, 60, 0.25]
const [AWAY_MS, SAVE_TURNS, MOST_ROUND_TRIPS] = [20, 9, 8]
const TWO_DAYS_MS = 48 * 3_600_000

async function cachedView([photo]) {
  const { url } = await startCli({ vhosts: { '*': HOST } })
  const client = createClient({ url, secretKey: SECRET })
  const { width } = await sizeOf25Kb(url, photo)
  async function contender(options) {
    const view = viewPath((await client.upload(photo.bytes, { name: 'photo.jpg', ...options })).path, String(width))
    const targets = [target(view, (await get(url + view)).body)]
    return () => hammer(url, targets, { seconds: TURN_SECONDS })
  }
  const contenders = { saved: await contender(SAVED), plain: await contender({}) }
  await interleaved(WARM_UP_TURNS, contenders)
  const { saved, plain } = await interleaved(TURNS, contenders)
  const shares = ratios(saved, plain)
  report(
    "A cached 25 KB size of a saved file, against a plain upload's",
    `${spread(shares)}×: ${perSecond(saved)} to ${perSecond(plain)}`,
    { target: 'within 5%', met: median(shares) >= 0.95 },
  )
}

/** A bucket cannot be given old files, so this store reports each file as two days older. */
function aged(store) {
  const older = (file) => file && { ...file, lastModified: new Date(file.lastModified - TWO_DAYS_MS) }
  return { ...store, head: async (key) => older(await store.head(key)) }
}

const storeAt = ({ defog: { provider: _, ...options } }, endpoint = options.endpoint) =>
  s3Store({ ...options, endpoint })

async function firstViews(minio, bytes) {
  const counter = await sequenceCounter(minio.port)
  for (const STORE_SIZES of [false, true]) {
    const place = await minio.place()
    const maker = instance({ '*': { ...HOST, STORE: storeAt(place), STORE_SIZES } })
    const [saved, plain, warmUp] = await Promise.all([SAVED, {}, {}].map((each) => maker.attache.upload(bytes, each)))
    for (const { path } of [saved, plain, warmUp]) assert.equal(await maker.status(path, '320'), 200)
    if (STORE_SIZES) await eventually(async () => assert.equal((await place.keys('.attache/sizes/')).length, 3))

    for (const isOld of [false, true]) {
      const store = storeAt(place, counter.url)
      const node = instance({ '*': { ...HOST, STORE: isOld ? aged(store) : store, STORE_SIZES } })
      // A process's first requests also check the bucket.
      await node.status(warmUp.path, '320')
      const wavesFor = ({ path }) => counter.count(async () => assert.equal(await node.status(path, '320'), 200))
      const [ours, theirs] = [await wavesFor(saved), await wavesFor(plain)]
      report(
        `Requests in sequence for a first view of ${isOld ? 'an old' : 'a young'} saved file${STORE_SIZES ? ', with `STORE_SIZES`' : ''}`,
        `${ours.length} of ${ours.flat().length} in all; a plain upload's ${theirs.length} of ${theirs.flat().length}`,
        { target: 'no more', met: ours.length <= theirs.length },
      )
    }
  }
}

async function saves(minio, bytes, hasBackup) {
  const places = [await minio.place(), ...(hasBackup ? [await minio.place()] : [])]
  function nodeAt(endpoint) {
    const [STORE, BACKUP_CONFIG] = places.map((place) => storeAt(place, endpoint))
    return instance({ '*': { ...HOST, STORE, BACKUP_CONFIG } }, { workingCopies: false }).attache
  }
  let records = 0
  /** Uploads twelve photos, and gives the function that saves them. */
  async function filledForm(attache) {
    const upload = () => attache.upload(bytes, { field: 'photos', subject: 'ann' })
    const form = { photos: await Promise.all(Array.from({ length: 12 }, upload)) }
    const options = { subject: 'ann', record: `listing/${++records}`, before: { photos: [] } }
    // This waits for what the uploads do after their replies.
    await attache.usage('ann')
    return async () => assert.equal((await attache.save(form, options, () => {})).files.photos.length, 12)
  }

  const counter = await sequenceCounter(minio.port)
  const counted = nodeAt(counter.url)
  await (await filledForm(counted))()
  const waves = await counter.count(await filledForm(counted))
  const work = `Saving twelve photos${hasBackup ? ', with a backup store' : ''}`
  const target = `at most ${MOST_ROUND_TRIPS}`
  report(`${work}: requests in sequence`, `${waves.length} of ${waves.flat().length} in all`, {
    target,
    met: waves.length <= MOST_ROUND_TRIPS,
  })

  const { url } = await link(minio.port, AWAY_MS)
  const [far, farStore] = [nodeAt(url), storeAt(places[0], url)]
  await places[0].put('probe', 'x')
  const contenders = {
    save: async () => timed(await filledForm(far)),
    request: () => timed(() => farStore.head('probe')),
  }
  await interleaved(2, contenders)
  const { save, request } = await interleaved(SAVE_TURNS, contenders)
  const trips = ratios(save, request)
  report(
    `${work}, the bucket ${AWAY_MS} ms away, in round trips' time`,
    `${spread(trips, 1)}: ${median(save).toFixed(0)} ms, and ${median(request).toFixed(0)} ms for one HEAD`,
    { target, met: median(trips) <= MOST_ROUND_TRIPS },
  )
}

export async function fields(photos) {
  await cachedView(photos)
  const minio = await startMinio()
  const bytes = await sharp(photos[0].bytes).resize(1600).jpeg().toBuffer()
  await firstViews(minio, bytes)
  for (const hasBackup of [false, true]) await saves(minio, bytes, hasBackup)
}
