// The fonts of a preset's captions.
import { readFile } from 'node:fs/promises'
import type { FileVersion, Producer } from '../../defog/file-cache'
import { BadFont, renamedFont } from '../../formats/font'
import { AttacheError, quote } from '../../protocol/errors'
import { randomHex } from '../../protocol/paths'
import type { FontFile } from '../../render/captions/text'

const MAX_BYTES = 64 << 20

export const badFont = (path: string, fault: string): AttacheError =>
  new AttacheError('invalid_config', `The font ${quote(path)} ${fault}, and the picture is not served without it.`)

/** The id of each font's version, by its path. */
export const idsOf = (fonts: FileVersion[] = []): Record<string, string> =>
  Object.fromEntries(fonts.map(({ path, id }) => [path, id]))

/** Calls `use` with each font by its id. A renderer never forgets a font, so each copy gets a family name of its own. */
export async function withFontFiles<T>(
  [font, ...others]: FileVersion[],
  signal: AbortSignal,
  use: (files: Record<string, FontFile>) => Promise<T>,
): Promise<T> {
  if (!font) return use({})
  if (font.size > MAX_BYTES) throw badFont(font.path, `is larger than ${MAX_BYTES >> 20} MB`)
  const rename: Producer = async ({ source }) => {
    const family = `Font${randomHex(8)}x`
    return { bytes: renamedFont(await readFile(await source()), family), note: family }
  }
  const copy = await font.derive('font-1', rename, signal).catch((error: unknown) => {
    throw error instanceof BadFont ? badFont(font.path, error.message) : error
  })
  return copy.withPath((path) =>
    withFontFiles(others, signal, (files) => use({ ...files, [font.id]: { path, family: copy.note as string } })),
  )
}
