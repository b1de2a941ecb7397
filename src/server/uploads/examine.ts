import type { Pixels } from '../../image/picture'
import { pixelCount } from '../../image/resize'
import { copySizesOf, decodeOnce } from '../../image/working-copies'
import type { Service } from '../service'
import { type Facts, factsOfFile } from '../views/facts'

export interface Findings {
  facts: Facts
  placeholder?: string
  copies?: Pixels[]
}

/** Learns what an upload shows. A picture that cannot be decoded, or not now, is still a file worth keeping. */
export async function examine(service: Service, path: string, type: string, name: string): Promise<Findings> {
  const { limits, workingCopies } = service.settings
  const facts = await factsOfFile(service, path, type, name)
  const { picture } = facts
  if (!picture || pixelCount(picture) > limits.sourcePixels) return { facts }
  const sizes = workingCopies ? copySizesOf(type, picture) : []
  try {
    const decode = (): ReturnType<typeof decodeOnce> => decodeOnce({ path, type }, picture, sizes, limits.resizeTimeout)
    return { facts, ...(await service.resizes.run(decode, { priority: 1 })) }
  } catch (err) {
    service.logger.warn({ path: name, err }, 'an upload gets no placeholder')
    return { facts }
  }
}
