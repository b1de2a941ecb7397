import type { Size } from '../protocol/geometry'

/** What a file's header says of its picture. The size is that of one frame, upright. */
export interface Picture extends Size {
  frames: number
  /** The number of pages in a PDF or a TIFF. Pages may differ in size. */
  pages?: number
  alpha: boolean
  /** About how much memory is needed to decode the picture. */
  decodeBytes: number
  /** Set only for a video. A size of a video shows one frame. */
  video?: {
    durationMs?: number
    hdr: boolean
    codec?: string
    /** Which of several video streams this is: by the MP4 track's id, or by its place among the videos. */
    stream?: { id: number } | { place: number }
    /** An edit list hides a part of what the file holds. */
    isTrimmed?: boolean
  }
  /** Set if the colours or proportions must be corrected. The file is then converted once, and sizes are made from that. */
  convert?: 'photo' | 'lossless'
  /** The length of the file, if it is a GIF or a PNG with a palette. */
  paletteFileBytes?: number
}

/** A file on disk, with the content type by which its decoder is chosen. */
export interface TypedFile {
  path: string
  type: string
  /** The page or frame to read, from 1. */
  page?: number
}

export interface PictureFile extends TypedFile {
  picture: Picture
}

/** A file of raw pixels: upright, sRGB, eight bits a channel. The number of channels follows from the file's length. */
export interface RawFile extends Size {
  path: string
  /** The file holds those pixels as a JPEG. Only sizes are made from such a file. */
  isJpeg?: true
}

export const pixelCount = ({ width, height, frames }: Picture): number => width * height * frames
