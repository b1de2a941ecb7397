import type { Picture } from '../picture'
import { bmp } from './bmp'
import { cameraRaw } from './camera-raw'
import type { Decoder } from './decoder'
import { heic } from './heic'
import { ico } from './ico'
import { jxl } from './jxl'
import { pdf } from './pdf'
import { psd } from './psd'
import { raster } from './raster'
import { svg } from './svg'

/** Only these decoders' types are decoded, so a file cannot reach the other loaders that libvips has. */
export const DECODERS: readonly Decoder[] = [raster, svg, heic, jxl, cameraRaw, bmp, ico, psd, pdf]

const BY_TYPE = new Map(DECODERS.flatMap((decoder) => decoder.types.map((type) => [type, decoder])))

export const decoderFor = (type: string): Decoder | undefined => BY_TYPE.get(type)

/** How a picture is converted before sizes are made from it. Undefined if neither its type nor its header requires that. */
export const conversionOf = (type: string, picture: Picture): Decoder['convert'] =>
  picture.convert ?? decoderFor(type)?.convert

export const isImage = (type: string): boolean => decoderFor(type)?.kind === 'image'
