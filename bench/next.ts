// One built Next.js app, in which our routes meet next/image's optimizer and a bare route handler.
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { buildNext, envFor, nextSource, startNext } from '../test/adapters/frameworks'
import { viewPath } from '../test/support/api'
import { tempDir } from '../test/support/suite'
import { get, inParallel, target } from './load'
import { median, ratios, report, spread } from './measure'
import { bytesAtDistance, distance, geometricMean, referenceFor } from './quality'
import { perSecond, rates } from './rates'
import { firstViewsOf, reportSpeed } from './resizes'
import { checked, withRoutes } from './servers'

const WIDTH = '640'
const WEBP = 'image/webp'

const ROUTES = {
  // A catch-all route too, as any handler of such URLs must be.
  'app/api/bare/[...path]/route.js': `
    import { readFileSync } from 'node:fs'
    export const dynamic = 'force-dynamic'
    let body
    export function GET() {
      body ??= readFileSync(/* turbopackIgnore: true */ process.env.FILE)
      return new Response(body, { headers: { 'Content-Type': 'image/webp', 'Content-Length': String(body.length) } })
    }`,
  'pages/api/paged/[...path].js': `
    import { toNode } from 'attache-kit/node'
    import { configured } from '../../../attache.mjs'
    export const config = { api: { bodyParser: false, externalResolver: true, responseLimit: false } }
    export default toNode(configured({ basePath: '/api/paged' }))`,
}

/** Next caches by URL, so each turn has its photo under a name of its own. */
async function builtApp(photos) {
  const cwd = nextSource()
  const turns = Array.from({ length: photos.length * 2 + 1 }, (_, at) => [
    `public/${at}.jpg`,
    photos[at % photos.length].bytes,
  ])
  for (const [path, content] of [...Object.entries(ROUTES), ...turns]) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true })
    writeFileSync(join(cwd, path), content)
  }
  await buildNext(cwd)
  return (env) => startNext(cwd, { ...envFor({ vhosts: { '*': null }, options: { localDir: tempDir() } }), ...env })
}

const optimized = (turn) => `/_next/image?url=%2F${turn}.jpg&w=${WIDTH}&q=75`
const optimizedView = ({ origin }, turn) => checked(get(origin + optimized(turn), { Accept: WEBP }), WIDTH, 'webp')

async function compareBytes(photos, us, them) {
  const rows = []
  await inParallel(2, photos, async (photo, turn) => {
    const [path, { body: theirs }] = [await us.upload(photo), await optimizedView(them, turn)]
    const { body: mine } = await us.view(path, WIDTH, { format: 'webp' })
    const [reference, theirReference] = [
      await referenceFor(photo.bytes, mine),
      await referenceFor(photo.bytes, theirs, 'width'),
    ]
    const wanted = await distance(theirs, theirReference)
    const encode = async (quality) => (await us.view(path, WIDTH, { format: 'webp', quality })).body
    rows.push([
      (await bytesAtDistance(wanted, reference, encode, 75)) / theirs.length,
      mine.length / theirs.length,
      (await distance(mine, reference)) / wanted,
    ])
  })
  const [equal, sent, sentDistance] = [0, 1, 2].map((column) => geometricMean(rows.map((row) => row[column])))
  report(
    'The same, in bytes',
    `${equal.toFixed(2)}× at equal quality; as sent, ${sent.toFixed(2)}× at ${sentDistance.toFixed(2)}× the distance`,
    { target: 'within 5%', met: equal <= 1.05 },
  )
}

async function compareHits(photo, start, turns) {
  const contender = async (program, path) => [
    program,
    [target(path, (await get(program.origin + path, { Accept: WEBP })).body, WEBP)],
  ]
  async function ourRoute(base) {
    const program = await start()
    const path = await withRoutes(program, program.origin + base).upload(photo)
    return contender(program, `${base}${viewPath(path, WIDTH)}?format=webp`)
  }
  const [app, FILE] = [await ourRoute('/api/files'), join(tempDir(), 'a.webp')]
  writeFileSync(FILE, app[1][0].body)
  const contenders = {
    app,
    pages: await ourRoute('/api/paged'),
    bare: await contender(await start({ FILE }), `/api/bare${viewPath('a/b/c.jpg', WIDTH)}?format=webp`),
    optimizer: await contender(await start(), optimized(0)),
  }
  const rate = await rates(turns, contenders, 0.5)
  for (const [work, mine, theirs, least] of [
    ['A cached view through the App Router, against a bare route handler', rate.app, rate.bare, 0.9],
    ['The same, against next/image', rate.app, rate.optimizer],
    ['A cached view through the Pages Router, against the App Router', rate.pages, rate.app],
  ]) {
    const ratio = ratios(mine, theirs)
    report(work, `${spread(ratio)}×: ${perSecond(mine)} to ${perSecond(theirs)}`, {
      target: least && `at least ${least}×`,
      met: !least || median(ratio) >= least,
      ours: mine.cost,
      theirs: theirs.cost,
    })
  }
}

export async function next(photos, { isQuick }) {
  const start = await builtApp(photos)
  const [app, them] = [await start(), await start()]
  const us = withRoutes(app, app.url)
  const time = await firstViewsOf(
    photos,
    [us, (path) => us.view(path, WIDTH, { format: 'webp' })],
    [them, (_photo, turn) => optimizedView(them, turn)],
  )
  reportSpeed(`First \`${WIDTH}\` WebP in a built Next.js app, against next/image`, time, 3)
  await compareBytes(photos, us, them)
  await Promise.all([us.stop(), them.stop()])
  await compareHits(photos[0], start, isQuick ? 8 : 30)
}
