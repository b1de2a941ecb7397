import { parseBox } from '../../formats/boxes'
import { numberAt, type Span } from '../../formats/bytes'

const MAX_BOXES = 64

/**
 * The seconds for which an MP4 plays, once its edit lists have cut it. Gives undefined for a fragmented file, whose header
 * knows only its first fragment.
 */
export async function movieSeconds(
  size: number,
  read: (start: number, end: number) => Promise<Buffer>,
): Promise<number | undefined> {
  const readAt = (start: number, length: number): Promise<Buffer> => read(start, Math.min(size, start + length))
  async function find(type: string, { start, end }: Span): Promise<Span | undefined> {
    for (let at = start, boxes = 0; at + 8 <= Math.min(end, size) && boxes < MAX_BOXES; boxes++) {
      const box = parseBox(await readAt(at, 16), at, end)
      if (!box || box.type === type) return box
      at = box.end
    }
    return undefined
  }
  const movie = await find('moov', { start: 0, end: size })
  const header = movie && !(await find('mvex', movie)) && (await find('mvhd', movie))
  if (!header || header.start + 32 > size) return undefined
  const fields = await readAt(header.start, 32)
  const [scale, length] =
    fields[0] === 1
      ? [numberAt(fields, 20, 4), numberAt(fields, 24, 8)]
      : [numberAt(fields, 12, 4), numberAt(fields, 16, 4)]
  return length / scale || undefined
}
