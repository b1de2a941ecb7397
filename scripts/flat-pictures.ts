// Made-up pictures that are no photos, as PNG files.
import sharp from 'sharp'
import { seeded } from '../test/support/suite'

const drawn = (width, height, body) =>
  sharp(
    Buffer.from(
      `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif">${body}</svg>`,
    ),
  )
    .png()
    .toBuffer()

const times = (count, draw) => Array.from({ length: count }, (_, at) => draw(at)).join('')

/** A table of orders, beside a menu. */
export function screenshot() {
  const random = seeded(1)
  const words = ['Chair', 'Lamp', 'Oak table', 'Bookcase', 'Rug', 'Mirror', 'Stool']
  const row = (at) => {
    const y = 130 + at * 44
    return `<path d="M280 ${y + 16}H1240" stroke="#dde"/><text x="290" y="${y}" font-size="18">Order ${1000 + random(9000)}</text>
      <text x="520" y="${y}" font-size="18" fill="#456">${words[random(7)]}, ${words[random(7)].toLowerCase()} and ${random(9) + 2} more</text>
      <rect x="1100" y="${y - 20}" width="110" height="28" rx="14" fill="${['#2a7', '#e82', '#47d'][random(3)]}"/>`
  }
  const menu = times(7, (at) => `<text x="32" y="${120 + at * 48}" font-size="20" fill="#cde">${words[at]}</text>`)
  return drawn(
    1280,
    800,
    `<rect width="1280" height="800" fill="#fff"/><rect width="240" height="800" fill="#234"/>${menu}
    <text x="290" y="64" font-size="34" font-weight="bold">Orders</text>${times(15, row)}`,
  )
}

/** On nothing. */
export const logo = () =>
  drawn(
    1280,
    400,
    `<circle cx="200" cy="200" r="160" fill="#e43"/><path d="M120 270 200 100l80 170z" fill="#fff"/>
    <text x="410" y="260" font-size="170" font-weight="bold" fill="#124">Market</text>`,
  )

export function chart() {
  const random = seeded(2)
  const line = (at) =>
    `<path d="M60 ${400 + at * 90}${times(58, () => `l20 ${random(61) - 33}`)}" fill="none" stroke-width="3" stroke="hsl(${at * 100},70%,45%)"/>`
  const rule = (at) =>
    `<path d="M60 ${40 + at * 90}H1220" stroke="#ccc"/><text x="10" y="${46 + at * 90}" font-size="18">${80 - at * 10}</text>`
  return drawn(1280, 800, `<rect width="1280" height="800" fill="#fff"/>${times(9, rule)}${times(4, line)}`)
}
