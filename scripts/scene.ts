import sharp from 'sharp'
import { seeded } from '../test/support/suite'

/** A made-up photograph of hills at dusk, with enough grain to compress like a real one. */
export async function scene(width = 3600, height = 2400, seed = 3) {
  const random = seeded(seed)
  function ridge(base, roughness, colour) {
    let points = [base + random(80), base - random(80), base + random(60), base - random(90), base + random(40)]
    for (let step = roughness; points.length < 500; step *= 0.56) {
      points = points.flatMap((y, at) =>
        at ? [(points[at - 1] + y) / 2 + ((random(200) - 100) / 100) * step, y] : [y],
      )
    }
    return `<path fill="${colour}" d="M0 800 ${points.map((y, at) => `L${(at * 1200) / (points.length - 1)} ${y}`).join(' ')} L1200 800z"/>`
  }
  const pine = (x, size) =>
    `<path fill="#14172e" d="M${x} ${800 - size} l${size / 6} ${size / 2} h${-size / 12} l${size / 6} ${size / 2} h${-size / 2} l${size / 6} ${-size / 2} h${-size / 12}z"/>`
  const drawing = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1200 800" width="${width}" height="${height}" preserveAspectRatio="xMidYMid slice">
    <linearGradient id="sky" x2="0" y2="1"><stop stop-color="#31408a"/><stop offset=".32" stop-color="#d9728b"/><stop offset=".55" stop-color="#ffc986"/></linearGradient>
    <rect width="1200" height="800" fill="url(#sky)"/><circle cx="640" cy="310" r="92" fill="#fff3cf"/>
    ${ridge(420, 60, '#b5688f')}${ridge(500, 55, '#7c5188')}${ridge(590, 45, '#4a3b72')}${ridge(690, 30, '#282a52')}
    ${Array.from({ length: 60 }, () => pine(random(1200), 50 + random(110))).join('')}</svg>`
  const grain = await sharp({
    create: { width, height, channels: 3, background: '#808080', noise: { type: 'gaussian', mean: 128, sigma: 14 } },
  })
    .raw()
    .toBuffer()
  return sharp(Buffer.from(drawing))
    .composite([{ input: grain, raw: { width, height, channels: 3 }, blend: 'soft-light' }])
    .jpeg({ quality: 92 })
    .toBuffer()
}
