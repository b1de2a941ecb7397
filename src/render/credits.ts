// Reads who made a picture and whose it is, and writes those two texts, and nothing else, into a size.
import { Parser } from 'htmlparser2'
import type { Sharp } from 'sharp'
import { numberAt } from '../formats/bytes'
import { TAG } from '../formats/tiff'
import { openWithSharp } from './decoders/open'
import { escapedXml } from './decoders/svg/text'
import { failureOf } from './failures'
import { type ReadAt, readerOf, readingFile } from './headers/bytes'
import { directoryOfPage } from './headers/tiff'
import type { TypedFile } from './picture'

export interface Credits {
  creator?: string | undefined
  copyright?: string | undefined
}

const MAX_CHARACTERS = 500
const MAX_XMP_BYTES = 4 << 20
const IPTC = { mark: 0x1c, creator: 80, copyright: 116 }

/** Cameras and old editors write Latin-1, and newer ones UTF-8. Neither EXIF nor most IPTC says which. */
function textOf(bytes: Buffer | undefined): string | undefined {
  const text = bytes?.toString()
  return text?.includes('\ufffd') ? bytes?.toString('latin1') : text
}

function inXmp(xmp: Buffer | undefined): Credits {
  const found: Record<string, string[]> = {}
  let texts: string[] | undefined
  const parser = new Parser(
    {
      onopentag(name) {
        if (name === 'dc:creator' || name === 'dc:rights') found[name] = texts = []
        texts?.push('')
      },
      ontext: (text) => texts?.push(`${texts.pop()}${text}`),
      onclosetag(name) {
        if (name.startsWith('dc:')) texts = undefined
      },
    },
    { xmlMode: true },
  )
  // The pantry describes the files that were placed in this one.
  const [own = '', pantry] = xmp?.toString('utf8', 0, MAX_XMP_BYTES).split(/<xmpMM:Pantry>/) ?? []
  parser.end(own + (pantry?.split('</xmpMM:Pantry>')[1] ?? ''))
  const itemsOf = (name: string): string[] => (found[name] ?? []).map((text) => text.trim()).filter(Boolean)
  return { creator: itemsOf('dc:creator').join('; '), copyright: itemsOf('dc:rights')[0] }
}

function inIptc(iptc: Buffer | undefined): Credits {
  function record(number: number): string | undefined {
    const at = iptc?.indexOf(Buffer.of(IPTC.mark, 2, number)) ?? -1
    return iptc && at >= 0 ? textOf(iptc.subarray(at + 5, at + 5 + numberAt(iptc, at + 3, 2))) : undefined
  }
  return { creator: record(IPTC.creator), copyright: record(IPTC.copyright) }
}

function inTiff(read: ReadAt): Credits {
  const directory = directoryOfPage(read)
  const text = (tag: number): string | undefined => textOf(directory?.bytes(tag, 4 * MAX_CHARACTERS))
  return { creator: text(TAG.artist), copyright: text(TAG.copyright) }
}

/** sharp reads the headers of these types, though it may not decode them. */
const HAS_READABLE_HEADER = /^image\/(?:jpeg|png|webp|avif|hei[cf]|tiff)$/

function ifRefused(error: unknown): undefined {
  if (failureOf(error).of !== 'file') throw error
}

/** An editor writes XMP or IPTC, and a camera EXIF. The editor's words win. */
export async function readCredits({ path, type }: TypedFile): Promise<Credits> {
  const header = HAS_READABLE_HEADER.test(type) ? await openWithSharp(path, { failOn: 'none' }) : undefined
  // Our own decoders read some files that sharp refuses. Those must still get their size.
  const { xmp, iptc, exif } = (await header?.metadata().catch(ifRefused)) ?? {}
  const inExif = exif
    ? inTiff(readerOf(exif.subarray(exif.toString('latin1', 0, 4) === 'Exif' ? 6 : 0)))
    : readingFile(path, inTiff)
  const all = [inXmp(xmp), inIptc(iptc), inExif]
  const first = (key: keyof Credits): string | undefined =>
    all
      .map((credits) =>
        [...(credits[key] ?? '').replace(/[\p{Cc}\ufffe\uffff]+/gu, ' ').trim()].slice(0, MAX_CHARACTERS).join(''),
      )
      .find(Boolean)
  return { creator: first('creator'), copyright: first('copyright') }
}

/** `image` must be made from bare pixels, so that it has no metadata of the original. */
export function withCredits(image: Sharp, { creator, copyright }: Credits = {}): Sharp {
  if (!creator && !copyright) return image
  const fields = [
    creator && `<dc:creator><rdf:Seq><rdf:li>${escapedXml(creator)}</rdf:li></rdf:Seq></dc:creator>`,
    copyright &&
      `<dc:rights><rdf:Alt><rdf:li xml:lang="x-default">${escapedXml(copyright)}</rdf:li></rdf:Alt></dc:rights>`,
  ]
  const description = `<rdf:Description rdf:about="" xmlns:dc="http://purl.org/dc/elements/1.1/">${fields.filter(Boolean).join('')}</rdf:Description>`
  image.withXmp(
    `<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">${description}</rdf:RDF></x:xmpmeta>`,
  )
  // EXIF holds only ASCII, and libvips cuts brackets from the end of a text.
  const plain = Object.entries({ Artist: creator, Copyright: copyright }).filter(([, text]) =>
    /^[ -~]+(?<!\))$/.test(text ?? ''),
  )
  return plain.length > 0 ? image.withExif({ IFD0: Object.fromEntries(plain) as Record<string, string> }) : image
}
