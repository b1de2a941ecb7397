// TIFFs and Photoshop files of every sample type and channel layout. Each shows the four quarters, or four greys.
import { BLUE, GREEN, RED, YELLOW } from '../support/pictures'

export const [WIDTH, HEIGHT] = [64, 32]
export const GREYS = [42, 115, 175, 230]

/** One pixel's samples, from 0 to 1. `extras` has a number for each further channel. */
export function samplesAt(x, y, colours, extras = []) {
  const quarter = (x < WIDTH / 2 ? 0 : 1) + (y < HEIGHT / 2 ? 0 : 2)
  const colour = [RED, GREEN, BLUE, YELLOW][quarter]
  const own = { 1: [GREYS[quarter]], 3: colour, 4: [...colour.map((value) => 255 - value), 0] }[colours]
  return [...own.map((value) => value / 255), ...extras]
}

function halfOf(value) {
  const exponent = Math.max(-14, Math.floor(Math.log2(value)))
  return value && ((exponent + 15) << 10) + Math.round((value / 2 ** exponent - 1) * 1024)
}

/** For each type: its SampleFormat, its array, and the sample for a value from 0 to 1. */
export const SAMPLE_TYPES = {
  uint8: [1, Uint8Array, (value) => Math.round(value * 255)],
  uint16: [1, Uint16Array, (value) => Math.round(value * 65_535)],
  uint32: [1, Uint32Array, (value) => Math.round(value * (2 ** 32 - 1))],
  int8: [2, Int8Array, (value) => Math.round(value * 255) - 128],
  int16: [2, Int16Array, (value) => Math.round(value * 65_535) - 32_768],
  int32: [2, Int32Array, (value) => Math.round(value * (2 ** 32 - 1)) - 2 ** 31],
  float16: [3, Uint16Array, halfOf],
  float32: [3, Float32Array, (value) => value],
}

/** `extras` lists `[kind, value]`, where the kind is 0 for no alpha, 1 for premultiplied alpha and 2 for alpha. */
export function tiffWith({ type = 'uint8', colours = 3, extras = [], icc = undefined, orientation = 1 }) {
  const [format, Samples, sampleOf] = SAMPLE_TYPES[type]
  const channels = colours + extras.length
  const factor = extras[0]?.[0] === 1 ? extras[0][1] : 1
  const values = Array.from({ length: WIDTH * HEIGHT }, (_, at) => [
    ...samplesAt(at % WIDTH, at / WIDTH, colours).map((value) => value * factor),
    ...extras.map(([, value]) => value),
  ])
  const pixels = Buffer.from(Samples.from(values.flat(), sampleOf).buffer)
  const shorts = (...list) => [3, list.length, Buffer.from(Uint16Array.from(list).buffer)]
  const long = (value) => [4, 1, Buffer.from(Uint32Array.of(value).buffer)]
  const tags = Object.entries({
    256: long(WIDTH),
    257: long(HEIGHT),
    258: shorts(...Array(channels).fill(8 * Samples.BYTES_PER_ELEMENT)),
    259: shorts(1),
    262: shorts({ 1: 1, 3: 2, 4: 5 }[colours]),
    273: long(8),
    274: shorts(orientation),
    277: shorts(channels),
    278: long(HEIGHT),
    279: long(pixels.length),
    ...(extras.length && { 338: shorts(...extras.map(([kind]) => kind)) }),
    339: shorts(...Array(channels).fill(format)),
    ...(icc && { 34675: [7, icc.length, icc] }),
  })
  const directory = Buffer.alloc(6 + 12 * tags.length)
  const after = []
  directory.writeUInt16LE(tags.length)
  for (const [index, [tag, [kind, count, bytes]]] of tags.entries()) {
    const at = 2 + 12 * index
    directory.writeUInt32LE(Number(tag) + (kind << 16), at)
    directory.writeUInt32LE(count, at + 4)
    if (bytes.length <= 4) bytes.copy(directory, at + 8)
    else {
      directory.writeUInt32LE(8 + pixels.length + directory.length + Buffer.concat(after).length, at + 8)
      after.push(bytes)
    }
  }
  return Buffer.concat([Buffer.from('II*\0'), long(8 + pixels.length)[2], pixels, directory, ...after])
}

const number = (value, bytes) => Buffer.from(value.toString(16).padStart(2 * bytes, '0'), 'hex')
const sized = (bytes, wide = 4) => Buffer.concat([number(bytes.length, wide), bytes])

/** Each half of a row is one run, if its bytes are equal, and otherwise a literal. */
function packed(row) {
  const pieces = Array.from({ length: Math.ceil(row.length / 32) }, (_, at) => row.subarray(32 * at, 32 * at + 32))
  return Buffer.concat(
    pieces.map((piece) =>
      piece.every((byte) => byte === piece[0])
        ? Buffer.of(257 - piece.length, piece[0])
        : Buffer.of(piece.length - 1, ...piece),
    ),
  )
}

/** `samples` gives one pixel's samples from 0 to 1, as Photoshop stores them. `layers` is their count, which is negative for transparency. */
export function psdWith({
  mode = 3,
  bits = 8,
  samples,
  isLarge = false,
  runs = true,
  layers = 0,
  palette = [],
  resources = {},
  size: [width, height] = [WIDTH, HEIGHT],
}) {
  const [channels, wide] = [samples(0, 0).length, isLarge ? 8 : 4]
  const bytesOf = {
    1: (values) => Buffer.from(Array.from({ length: width / 8 }, (_, at) => (values[8 * at] ? 0 : 255))),
    8: (values) => Buffer.from(values.map((value) => Math.round(value * 255))),
    16: (values) => Buffer.from(Uint16Array.from(values, (value) => Math.round(value * 65_535)).buffer).swap16(),
    32: (values) => Buffer.from(Float32Array.from(values).buffer).swap32(),
  }[bits]
  const rows = Array.from({ length: channels * height }, (_, at) =>
    bytesOf(Array.from({ length: width }, (_, x) => samples(x, at % height)[Math.floor(at / height)])),
  ).map((row) => (runs ? packed(row) : row))
  const blocks = Object.entries(resources).flatMap(([id, data]) => [
    Buffer.from('8BIM'),
    number(Number(id), 2),
    number(0, 2),
    sized(data),
    Buffer.alloc(data.length % 2),
  ])
  const count = sized(number(layers & 0xffff, 2), wide)
  const layerSection = bits > 8 ? Buffer.concat([number(0, wide + 4), Buffer.from(`8BIMLr${bits}`), count]) : count
  return Buffer.concat([
    Buffer.from('8BPS'),
    number(isLarge ? 2 : 1, 2),
    number(0, 6),
    number(channels, 2),
    number(height, 4),
    number(width, 4),
    number(bits, 2),
    number(mode, 2),
    sized(Buffer.from(palette)),
    sized(Buffer.concat(blocks)),
    sized(layers ? layerSection : Buffer.alloc(0), wide),
    number(Number(runs), 2),
    ...(runs ? rows.map(({ length }) => number(length, wide / 2)) : []),
    ...rows,
  ])
}

/** An ICC profile for grey with this gamma. */
export function greyProfile(gamma) {
  const d50 = Buffer.concat([0xf6d6, 0x10000, 0xd32d].map((value) => number(value, 4)))
  const tags = {
    wtpt: Buffer.concat([Buffer.from('XYZ \0\0\0\0'), d50]),
    kTRC: Buffer.concat([Buffer.from('curv\0\0\0\0'), number(1, 4), number(Math.round(gamma * 256), 2), number(0, 2)]),
  }
  const header = Buffer.alloc(128)
  header.write('\x02\x10\0\0mntrGRAYXYZ ', 8, 'latin1')
  header.write('acsp', 36)
  d50.copy(header, 68)
  const table = Object.entries(tags).flatMap(([name, { length }], at) => [
    Buffer.from(name),
    number(156 + 20 * at, 4),
    number(length, 4),
  ])
  const profile = Buffer.concat([header, number(2, 4), ...table, ...Object.values(tags)])
  profile.writeUInt32BE(profile.length)
  return profile
}
