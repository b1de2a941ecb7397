import type { Product } from '../../defog/derive'
import { DECODED_APART, type Input, type Picture, type PictureFile } from '../../image/picture'
import { pixelCount } from '../../image/resize'
import { copySizesOf, decodeOnce } from '../../image/working-copies'
import type { Service } from '../service'
import { decodedName, decodedProduct, decodeWithin } from '../views/decoded'
import { type Facts, factsOfFile } from '../views/facts'
import { copyName } from '../views/working-copies'

export interface Findings {
  facts: Facts
  placeholder?: string
  /** What the one decode gave, by the names under which views look for it. */
  byProducts: Map<string, Product>
}

async function decodeUpload(service: Service, file: PictureFile, picture: Picture, findings: Findings): Promise<void> {
  const { limits, workingCopies } = service.settings
  const sizes = workingCopies ? copySizesOf(file.type, picture) : []
  let source: Input = file
  if (DECODED_APART[file.type]) {
    const scratch = service.cache.draft('', 'scratch')
    scratch.makeFolder()
    const decoded = await decodeWithin(service, file, scratch.path, 0).finally(() => scratch.discard())
    findings.byProducts.set(decodedName(0), decodedProduct(decoded))
    source = { path: decoded.bytes, type: decoded.type }
  }
  const { copies, placeholder } = await decodeOnce(source, picture, sizes, limits.resizeTimeout)
  findings.placeholder = placeholder
  for (const copy of copies) findings.byProducts.set(copyName(copy), { bytes: copy.data })
}

/** Learns what an upload shows. A picture that cannot be decoded, or not now, is still a file worth keeping. */
export async function examine(service: Service, file: string, type: string, path: string): Promise<Findings> {
  const findings: Findings = { facts: await factsOfFile(service, file, type, path), byProducts: new Map() }
  const { picture } = findings.facts
  if (!picture || pixelCount(picture) > service.settings.limits.sourcePixels) return findings
  await service
    .resizing(() => decodeUpload(service, { path: file, type }, picture, findings), {
      priority: 1,
      pixels: picture.width * picture.height,
    })
    .catch((err: unknown) =>
      service.logger.warn({ path, type, err }, 'cannot decode an upload, so it gets no placeholder'),
    )
  return findings
}
