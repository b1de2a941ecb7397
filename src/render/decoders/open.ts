import type { Sharp, SharpOptions } from 'sharp'
import { loadSharp } from '../libraries'

/** Opens the file's page with sharp. If `bytes` is given, it is read instead of the file. */
export type Open = (options?: SharpOptions, bytes?: Buffer) => Promise<Sharp>

/** As many as Photoshop allows. */
const MAX_CHANNELS = 56

/** sharp's pixel limit is turned off, because the caller has already checked our own limit. */
export async function openWithSharp(input: string | Buffer, options?: SharpOptions): Promise<Sharp> {
  return (await loadSharp())(input, {
    failOn: 'error',
    limitInputPixels: false,
    limitInputChannels: MAX_CHANNELS,
    autoOrient: true,
    ...options,
  })
}
