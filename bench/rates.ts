// Cached views a second, from servers that take turns.
import { api, viewPath } from '../test/support/api'
import { get, hammer, target } from './load'
import { compared, mean, median } from './measure'

const WARM_UP_SECONDS = 4

export const perSecond = (rates) => `${Math.round(median(rates)).toLocaleString('en')}/s`

/** Uploads a photo, and finds the width at which it is nearest to 25 KB. */
export async function sizeOf25Kb(url, { bytes }) {
  const { path } = await api(url).upload(bytes, 'photo.jpg')
  let [width, body] = [400, undefined]
  for (let step = 0; step < 4; step++) {
    if (body) width = Math.round(width * Math.sqrt(25_000 / body.length))
    body = (await get(url + viewPath(path, String(width)))).body
  }
  return { path, width, body, target: target(new URL(url + viewPath(path, String(width))).pathname, body) }
}

/** Each contender is `[program, targets]`, and needs a program of its own for its `cost` to be its own. */
export async function rates(turns, contenders, seconds = 1) {
  const runs = Object.fromEntries(
    Object.entries(contenders).map(([name, [program, targets]]) => [
      name,
      [program, () => hammer(program.origin ?? program.url, targets, { seconds })],
    ]),
  )
  await compared(WARM_UP_SECONDS / seconds, runs)
  return compared(turns, runs, (results) => mean(results) * turns * seconds)
}
