// Parses TIFF directories, which RAW files and EXIF blocks use too. Each caller has its own limits and rules for damage.
import { numberAt, type Span } from './bytes'

export const TAG = {
  subfileType: 254,
  width: 256,
  height: 257,
  bitsPerSample: 258,
  compression: 259,
  photometric: 262,
  make: 271,
  stripOffsets: 273,
  orientation: 274,
  samplesPerPixel: 277,
  stripByteCounts: 279,
  xResolution: 282,
  yResolution: 283,
  artist: 315,
  whitePoint: 318,
  tileOffsets: 324,
  tileByteCounts: 325,
  subDirectories: 330,
  extraSamples: 338,
  sampleFormat: 339,
  jpegOffset: 513,
  jpegLength: 514,
  lumaCoefficients: 529,
  subsampling: 530,
  referenceBlackWhite: 532,
  xmp: 700,
  copyright: 33432,
  iptc: 33723,
  photoshop: 34377,
  exif: 34665,
  gps: 34853,
  makerNote: 37500,
  dngVersion: 50706,
}
export const PHOTOMETRIC = { rgb: 2, ycbcr: 6, lab: 8, iccLab: 9 }
export const COMPRESSION = { oldJpeg: 6, jpeg: 7 }
export const VALUE_TYPE = { ascii: 2, rational: 5, signedRational: 10, directory: 13 }
/** The size of one value in bytes. The index is the number of the value's type. */
const VALUE_BYTES = [0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8]

export interface TiffEntry {
  tag: number
  type: number
  /** The size of one value in bytes, or 0 if the type is unknown. */
  width: number
  /** The size of all values in bytes. */
  length: number
  /** Where the values are in the file. Undefined if there are none, or if they reach past the end of the file. */
  value: Span | undefined
  /** Whether the values are small enough to be stored in the entry itself. */
  isInline: boolean
  /** The entry as it is stored. */
  bytes: Buffer
}

/** Parses numbers and entries in the byte order and the sizes that a TIFF header declares. It never throws. */
export class TiffParser {
  readonly isLittleEndian: boolean
  /** The size of an offset, and of the count that starts a directory. Both are larger in BigTIFF. */
  readonly offsetBytes: number
  readonly countBytes: number
  readonly entryBytes: number
  readonly firstOffset: number

  /** `start` is the position of the header in the file. All offsets count from there. */
  constructor(
    header: Buffer,
    readonly start = 0,
  ) {
    this.isLittleEndian = header[0] === 0x49
    const isBigTiff = this.number(header, 2, 2) === 43
    this.offsetBytes = isBigTiff ? 8 : 4
    this.countBytes = isBigTiff ? 8 : 2
    this.entryBytes = 4 + 2 * this.offsetBytes
    this.firstOffset = this.number(header, this.offsetBytes)
  }

  number(bytes: Buffer, at: number, length = this.offsetBytes): number {
    return numberAt(bytes, at, length, this.isLittleEndian)
  }

  numbers(bytes: Buffer, width: number): number[] {
    return Array.from({ length: bytes.length / width }, (_, index) => this.number(bytes, index * width, width))
  }

  /** Parses a directory's entries. `position` is where the first entry is in the file. */
  entries(table: Buffer, position: number, fileSize = Infinity): TiffEntry[] {
    const { offsetBytes, entryBytes } = this
    return Array.from({ length: table.length / entryBytes }, (_, index) => {
      const bytes = table.subarray(index * entryBytes, (index + 1) * entryBytes)
      const type = this.number(bytes, 2, 2)
      const width = VALUE_BYTES[type] ?? 0
      const length = width * this.number(bytes, 4)
      const [isInline, field] = [length <= offsetBytes, 4 + offsetBytes]
      const start = isInline ? position + index * entryBytes + field : this.start + this.number(bytes, field)
      const value = length > 0 && start + length <= fileSize ? { start, end: start + length } : undefined
      return { tag: this.number(bytes, 0, 2), type, width, length, value, isInline, bytes }
    })
  }
}
