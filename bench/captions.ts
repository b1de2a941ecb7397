// What text on a picture costs.
import { createClient, definePresets } from '../src/client'
import { SECRET } from '../test/support/api'
import { startCli } from '../test/support/processes'
import { get } from './load'
import { interleaved, median, ratios, report, spread } from './measure'

const plain = { geometry: '1200x630#', format: 'jpeg' } as const
const captions = [
  { text: '{title}', size: 64, width: 0.8, maxLines: 2, bold: true },
  { text: '© Example', gravity: 'northeast', size: 24 },
] as const
const PRESETS = definePresets({ plain, card: { ...plain, captions } })
const TITLE = 'A brass table fan with three speeds'

export async function cards(photos) {
  const { url } = await startCli({ vhosts: { '*': { SECRET_KEY: SECRET, PRESETS } } })
  const client = createClient({ url, secretKey: SECRET })
  const files = []
  for (let turn = 0; turn < 4 * photos.length; turn++)
    files.push(await client.upload(photos[turn % photos.length].bytes))
  const timeOf = (preset, text?) => async (turn) =>
    (await get(client.url(files[turn], preset, { text, signed: true }))).ms
  const times = await interleaved(files.length, {
    plain: timeOf('plain'),
    fitting: timeOf('card', { title: TITLE }),
    long: timeOf('card', { title: `${TITLE}, and quiet at all of them, in its first box` }),
  })
  for (const [work, name] of [
    ['A first card of 1200×630 with two captions', 'fitting'],
    ['The same with a title that must be shortened', 'long'],
  ]) {
    const shares = ratios(times[name], times.plain)
    report(
      `${work}, against that size without text`,
      `${spread(shares)}× the time: ${median(times[name]).toFixed(0)} ms to ${median(times.plain).toFixed(0)} ms`,
      { target: 'at most 1.5×', met: median(shares) <= 1.5 },
    )
  }
}
