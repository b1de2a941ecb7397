import type sharp from 'sharp'

export type SharpModule = typeof sharp

/** Loads sharp on first use. */
export async function loadSharp(): Promise<SharpModule> {
  const { default: loaded } = await import('sharp')
  // libvips caches by file name, which would hold on to deleted files and show a replaced one's old pixels.
  if (loaded.cache().items.max > 0) loaded.cache(false)
  return loaded
}
