// The docs' picture of captions.
import sharp from 'sharp'
import { instance } from '../test/support/api'
import { bytesOf } from '../test/support/pictures'

const TITLES = [
  'Dusk on the hills',
  'A long weekend of walking in the hills, with a night in a hut and a swim',
  'שקיעה על הגבעות',
]

export async function cardsPicture(photo: Buffer): Promise<Buffer> {
  const captions = [
    { text: '{title}', size: 64, width: 0.8, maxLines: 2, bold: true },
    { text: '© Example', gravity: 'northeast', size: 28 },
  ]
  const { attache } = instance({ '*': { PRESETS: { card: { geometry: '1200x630#', format: 'png', captions } } } })
  const file = await attache.upload(photo)
  const cards = TITLES.map(async (title) => bytesOf(await attache.read(file, 'card@480w', { text: { title } })))
  return sharp(await Promise.all(cards), { join: { across: 3, shim: 12, background: '#fff' } })
    .png()
    .toBuffer()
}
