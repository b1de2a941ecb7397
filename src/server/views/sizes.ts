import type { Lease } from '../../defog/cache/lease'
import { derive, type Product, type Production } from '../../defog/derive'
import { messageOf } from '../../defog/errors'
import { drawIcon } from '../../image/icon'
import type { Picture } from '../../image/picture'
import { type Order, type Plan, planFor, resize } from '../../image/resize'
import { AttacheError } from '../../protocol/errors'
import { canonicalGeometry } from '../../protocol/geometry'
import { ICON_SIZE } from '../../protocol/icon'
import { nameOf } from '../../protocol/paths'
import { checkWhole, factsOf } from './facts'
import { type Original, Vanished } from './original'
import { readCopy, workingCopyFor } from './working-copies'

/** The name of a size in the cache. Change the number when the same order would give a different picture. */
export function sizeName({ geometry, wish, quality }: Order): string {
  return `size-1 ${canonicalGeometry(geometry)} ${typeof wish === 'object' ? `auto,${wish}` : (wish ?? '')} ${quality ?? ''}`
}

async function inPool(
  { service }: Original,
  plan: Plan,
  signal: AbortSignal,
  make: () => Promise<Buffer>,
): Promise<Product> {
  async function timed(): Promise<Buffer> {
    const started = performance.now()
    const bytes = await make()
    service.counters.resizes++
    service.counters.resizeSeconds += (performance.now() - started) / 1000
    return bytes
  }
  return { bytes: await service.resizes.run(timed, { signal }), note: `image/${plan.encoding}` }
}

function icon(original: Original, type: string, order: Order, signal: AbortSignal): Promise<Product> {
  const { limits } = original.service.settings
  // An icon is flat colour and text, which PNG holds best.
  const wish = typeof order.wish === 'string' ? order.wish : undefined
  const plan = planFor(
    'image/png',
    { ...ICON_SIZE, frames: 1, alpha: false },
    { ...order, wish },
    { ...limits, sourcePixels: Infinity },
  )
  const make = async (): Promise<Buffer> =>
    resize(await drawIcon(nameOf(original.path), type, plan), plan, limits.resizeTimeout)
  return inPool(original, plan, signal, make)
}

async function cut(
  original: Original,
  type: string,
  picture: Picture,
  order: Order,
  production: Production,
): Promise<Product> {
  const { service, path } = original
  const { limits } = service.settings
  const { signal } = production
  const plan = planFor(type, picture, order, limits)
  const copy = workingCopyFor(original, type, picture, plan)
  if (copy) {
    return inPool(original, plan, signal, async () => {
      const pixels = await readCopy(original, copy)
      if (!pixels) throw new Vanished()
      return resize(pixels, plan, limits.resizeTimeout)
    })
  }

  const file = await production.source()
  try {
    const product = await inPool(original, plan, signal, () => resize({ path: file, type }, plan, limits.resizeTimeout))
    checkWhole(file, original)
    return product
  } catch (err) {
    if (err instanceof AttacheError || signal.aborted) throw err
    checkWhole(file, original)
    // Running out of time or memory says nothing of the file, so no icon is cached for it.
    if (/timeout|memory|too many open/i.test(messageOf(err))) {
      throw new AttacheError('busy', 'The image took too long to resize. Try again later.', { cause: err })
    }
    service.logger.warn({ path, type, err }, 'cannot decode a file, so its sizes are an icon')
    return icon(original, type, order, signal)
  }
}

/** Opens a size of an original, making it if no process has yet. The entry's note is its content type. */
export function openSize(original: Original, order: Order, signal: AbortSignal | undefined): Promise<Lease> {
  const { service, host, key, sighting } = original
  async function produce(production: Production): Promise<Product> {
    // Turn the request away before its download, not after.
    service.resizes.checkRoom()
    const { type, picture } = await factsOf(original, production.signal)
    return picture ? cut(original, type, picture, order, production) : icon(original, type, order, production.signal)
  }
  return derive(host.mirror, key, sizeName(order), produce, { signal, sighted: sighting })
}
