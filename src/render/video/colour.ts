// The filters that turn any video's pixels into ordinary ones: progressive, in SDR, and with the colours that a player shows.
import type { Size } from '../../protocol/geometry'
import type { VideoStream } from './streams'

const MATRICES: Record<string, string> = {
  bt709: 'bt709',
  bt470bg: 'bt470bg',
  smpte170m: 'smpte170m',
  smpte240m: 'smpte240m',
  fcc: 'fcc',
  bt2020nc: 'bt2020nc',
  bt2020c: 'bt2020nc',
  bt2020: 'bt2020nc',
}

/** From wider primaries to those of BT.709, in linear light, row by row. */
const TO_BT709: Record<string, number[]> = {
  bt2020: [1.6605, -0.5876, -0.0728, -0.1246, 1.1329, -0.0083, -0.0182, -0.1006, 1.1187],
  smpte432: [1.2249, -0.2249, 0, -0.0421, 1.0421, 0, -0.0196, -0.0786, 1.0983],
}

/** Each gives linear light from the signal `V`, where 1 is the white of SDR. In HDR, that is 203 nits. */
const TO_LINEAR: Record<string, string> = {
  smpte2084: '10000/203*pow(max(pow(V,0.0126833)-0.8359375,0)/(18.8515625-18.6875*pow(V,0.0126833)),6.2773946)',
  'arib-std-b67': '1000/203*pow(if(lte(V,0.5),V*V/3,(exp((V-0.55991073)/0.17883277)+0.28466892)/12),1.2)',
}
const SDR_TO_LINEAR = 'if(lte(V,0.04045),V/12.92,pow((V+0.055)/1.055,2.4))'
const LINEAR_TO_SDR = 'if(lte(V,0.0031308),V*12.92,1.055*pow(V,1/2.4)-0.055)'
/** Light up to 0.7 is kept, and all that is brighter is compressed into the rest. */
const compressed = (light: string): string => `st(0,${light});if(lte(ld(0),0.7),ld(0),1-0.09/(ld(0)-0.4))`

/** The codecs whose frames may be interlaced though the file's header does not say so. */
const MAY_BE_INTERLACED = /^(?:h264|hevc|mpeg2video|mpeg4|vc1|dvvideo|prores)$/
const QUALITY = 'flags=bicubic+accurate_rnd+full_chroma_int'

export const isHdr = ({ colour }: VideoStream): boolean => Object.hasOwn(TO_LINEAR, colour.transfer)
export const hasAlpha = ({ pixels, hasSideAlpha }: VideoStream): boolean =>
  hasSideAlpha || /^(?:yuva|gbrap|ya\d|rgba|bgra|argb|abgr)/.test(pixels)

/** Whether the colours need more than a matrix. */
export const isWide = (stream: VideoStream): boolean =>
  isHdr(stream) || Object.hasOwn(TO_BT709, stream.colour.primaries)

export const hasReservedTags = ({ colour }: VideoStream): boolean => Object.values(colour).includes('reserved')

/** Players take an untagged video for BT.709 from 720 lines up. JPEG always has its own matrix. */
const matrixOf = ({ colour, height, codec }: VideoStream): string =>
  MATRICES[colour.matrix] ?? (height >= 720 && codec !== 'mjpeg' ? 'bt709' : 'smpte170m')

/** Browsers differ on the colours of an untagged video. This filter tags a copied H.264 stream as it would be converted. */
export function taggingOfCopy(stream: VideoStream): string[] {
  if (stream.colour.matrix !== 'unknown') return []
  const matrix = matrixOf(stream) === 'bt709' ? 1 : 6
  return [`h264_metadata=colour_primaries=1:transfer_characteristics=1:matrix_coefficients=${matrix}`]
}

/** The input's options that the stream needs to be decoded rightly. */
export function decoderOptions(stream: VideoStream): string[] {
  const { codec, index, colour } = stream
  // ffmpeg's own decoders for VP8 and VP9 ignore transparency.
  if (stream.hasSideAlpha && /^vp[89]$/.test(codec)) return [`-c:${index}`, codec === 'vp8' ? 'libvpx' : 'libvpx-vp9']
  if (colour.matrix !== 'reserved') return []
  // ffmpeg 7 refuses a reserved matrix before any filter can replace it. It may stand in the container, or in the stream.
  const inStream =
    /^(?:h264|hevc|av1|mpeg2video)$/.test(codec) && `${codec.replace('video', '')}_metadata=matrix_coefficients=1`
  return [`-colorspace:${index}`, 'bt709', ...(inStream && stream.version >= 7 ? [`-bsf:${index}`, inStream] : [])]
}

/** ffmpeg's tone mapping needs a library that many builds lack. These tables give the same picture with any build. */
function toSdr(stream: VideoStream): string[] {
  const table = (expression: string): string => {
    const value = `'maxval*clip((${expression.replaceAll('V', '(val/maxval)')}),0,1)'`
    return `lutrgb=r=${value}:g=${value}:b=${value}`
  }
  const hdr = TO_LINEAR[stream.colour.transfer]
  const weights =
    TO_BT709[stream.colour.primaries] ?? (hdr && stream.colour.primaries !== 'bt709' ? TO_BT709.bt2020 : undefined)
  const mixer = weights?.map((weight, at) => `${'rgb'[Math.floor(at / 3)]}${'rgb'[at % 3]}=${weight}`).join(':')
  return [
    table(hdr ? compressed(hdr) : SDR_TO_LINEAR),
    ...(mixer ? [`colorchannelmixer=${mixer}`] : []),
    table(LINEAR_TO_SDR),
  ]
}

export function deinterlacing({ isInterlaced, codec, width, height }: VideoStream): string[] {
  const mayBe = isInterlaced ?? MAY_BE_INTERLACED.test(codec)
  return mayBe && Math.min(width, height) > 8 ? [`yadif=deint=${isInterlaced ? 'all' : 'interlaced'}`] : []
}

/** Replaces the stream's colour tags, so that each version of ffmpeg converts it in the same way. */
function tagged(stream: VideoStream): string {
  const isRgb = /^(?:gbr|rgb|bgr|argb|abgr|0rgb|0bgr|pal8)/.test(stream.pixels)
  return `setparams=${isRgb ? '' : `colorspace=${matrixOf(stream)}:`}color_primaries=bt709:color_trc=bt709`
}

/** Scales to RGB, with an alpha channel if the stream has one. */
export function toRgb(stream: VideoStream, { width, height }: Size): string[] {
  const format = `gbr${hasAlpha(stream) ? 'a' : ''}p${isWide(stream) ? '16le' : ''}`
  return [
    tagged(stream),
    `scale=${width}:${height}:${QUALITY}`,
    `format=${format}`,
    ...(isWide(stream) ? toSdr(stream) : []),
  ]
}

/** Scales to the pixels of a result: BT.709, 8-bit and 4:2:0. What is transparent gets the colour `background`. */
export function toBt709(stream: VideoStream, size: Size, background: string): string[] {
  const flatten = `format=gbrap,split[under][over];[under]lutrgb=${colourTable(background)}:a=maxval[plain];[plain][over]overlay=format=gbrp`
  const first = isWide(stream) || hasAlpha(stream) ? toRgb(stream, size) : [tagged(stream)]
  return [...first, ...(hasAlpha(stream) ? [flatten] : []), ...inBt709(size)]
}

const colourTable = (hex: string): string =>
  [...'rgb'].map((name, at) => `${name}=0x${hex.slice(2 * at, 2 * at + 2)}`).join(':')

export function inBt709({ width, height }: Size, format = 'yuv420p'): string[] {
  return [`scale=${width}:${height}:out_color_matrix=bt709:out_range=tv`, `format=${format}`]
}
