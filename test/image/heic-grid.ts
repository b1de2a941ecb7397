// Builds a HEIC as phones do: a grid of tiles, and perhaps a thumbnail. heif-enc encodes each part.
import sharp from 'sharp'
import { madeBy } from './fixtures'

const numbers = (length, ...values) =>
  Buffer.concat(values.map((value) => Buffer.from(value.toString(16).padStart(length * 2, '0'), 'hex')))

function box(type, ...parts) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)))
  return Buffer.concat([numbers(4, content.length + 8), Buffer.from(type), content])
}

const fullBox = (type, version, flags, ...parts) => box(type, [version, 0, 0, flags], ...parts)
const sizeBox = ({ width, height }) => fullBox('ispe', 0, 0, numbers(4, width, height))

export const turn = (quarters) => box('irot', [quarters])
export const mirror = (axis) => box('imir', [axis])
export const profile = (icc) => box('colr', 'prof', icc)
/** Keeps the middle. */
export const crop = (width, height) => box('clap', numbers(4, width, 1, height, 1, 0, 1, 0, 1))

/** One item: its HEVC stream and the properties that describe it. Its sides must be multiples of 8, from 64. */
export async function encoded(image, quality = 80) {
  const { data, info } = await image.png({ compressionLevel: 1 }).toBuffer({ resolveWithObject: true })
  const args = ['-q', `${quality}`, '-p', 'preset=ultrafast', 'in.png', '-o', 'out.heic']
  const file = madeBy('heif-enc', args, { 'in.png': data }, 'out.heic')
  const boxNamed = (type) => {
    const start = file.indexOf(type) - 4
    return file.subarray(start, start + file.readUInt32BE(start))
  }
  return { type: 'hvc1', data: boxNamed('mdat').subarray(8), properties: [boxNamed('hvcC'), sizeBox(info)] }
}

/** Cuts a picture into encoded tiles. Those of the last row and column reach past its edge. */
export async function tilesOf(picture, side, quality) {
  const { width, height } = await sharp(picture).metadata()
  const [columns, rows] = [Math.ceil(width / side), Math.ceil(height / side)]
  const { data, info } = await sharp(picture)
    .extend({ right: columns * side - width, bottom: rows * side - height, extendWith: 'copy' })
    .raw()
    .toBuffer({ resolveWithObject: true })
  const tiles = []
  for (let at = 0; at < columns * rows; at++) {
    const region = { left: (at % columns) * side, top: Math.floor(at / columns) * side, width: side, height: side }
    tiles.push(await encoded(sharp(data, { raw: info }).extract(region), quality))
  }
  return { width, height, columns, rows, tiles }
}

/** `properties` are the picture's, such as `turn(1)`. The thumbnail gets them too. */
export function gridHeic({ width, height, columns, rows, tiles }, { properties = [], thumbnail } = {}) {
  const grid = {
    type: 'grid',
    data: Buffer.concat([Buffer.from([0, 0, rows - 1, columns - 1]), numbers(2, width, height)]),
    properties: [sizeBox({ width, height }), ...properties],
  }
  const small = thumbnail ? [{ ...thumbnail, properties: [...thumbnail.properties, ...properties] }] : []
  const items = [grid, ...tiles, ...small].map((item, at) => ({ ...item, id: at + 1 }))
  const all = [
    ...new Map(items.flatMap((item) => item.properties).map((each) => [each.toString('hex'), each])).values(),
  ]
  const numberOf = (property) => 1 + all.findIndex((each) => each.equals(property))
  const isTile = ({ id }) => id > 1 && id <= tiles.length + 1

  const type = box('ftyp', 'heic', numbers(4, 0), 'mif1heic')
  function meta(start) {
    let offset = start
    const places = items.map(({ id, data }) => {
      offset += data.length
      return Buffer.concat([numbers(2, id, 0, 1), numbers(4, offset - data.length, data.length)])
    })
    const names = items.map((item) => fullBox('infe', 2, Number(isTile(item)), numbers(2, item.id, 0), item.type, [0]))
    const links = items.map(({ id, properties }) =>
      Buffer.concat([
        numbers(2, id),
        numbers(1, properties.length, ...properties.map((each) => 0x80 | numberOf(each))),
      ]),
    )
    const references = [
      box('dimg', numbers(2, 1, tiles.length, ...items.filter(isTile).map(({ id }) => id))),
      ...small.map(() => box('thmb', numbers(2, items.length, 1, 1))),
    ]
    return fullBox(
      'meta',
      0,
      0,
      fullBox('hdlr', 0, 0, numbers(4, 0), 'pict', Buffer.alloc(13)),
      fullBox('pitm', 0, 0, numbers(2, 1)),
      fullBox('iloc', 0, 0, [0x44, 0], numbers(2, items.length), ...places),
      fullBox('iinf', 0, 0, numbers(2, items.length), ...names),
      fullBox('iref', 0, 0, ...references),
      box('iprp', box('ipco', ...all), fullBox('ipma', 0, 0, numbers(4, items.length), ...links)),
    )
  }
  return Buffer.concat([type, meta(type.length + meta(0).length + 8), box('mdat', ...items.map(({ data }) => data))])
}
