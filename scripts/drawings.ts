// The drawings on which the docs show operations and presets.
import sharp from 'sharp'
import { scene } from './scene'

const svg = (width: number, height: number, shapes: string): Buffer =>
  Buffer.from(`<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}">${shapes}</svg>`)

/** One half of a face. It is drawn twice, once mirrored. */
const HALF_FACE = `
  <path d="M11 -24 Q26 -33 43 -23" fill="none" stroke="#3a2318" stroke-width="5" stroke-linecap="round"/>
  <ellipse cx="26" cy="-10" rx="18" ry="11" fill="#a9704f" opacity=".55" filter="url(#soft)"/>
  <path d="M13 -7 Q26 -19 39 -8 Q26 0 13 -7z" fill="#f6efe8"/><circle cx="26" cy="-9" r="6" fill="#2c1a12"/>
  <path d="M13 -7 Q26 -19 39 -8" fill="none" stroke="#2c1a12" stroke-width="2.5"/>
  <ellipse cx="36" cy="22" rx="13" ry="10" fill="#d9806b" opacity=".45" filter="url(#soft)"/>
  <path d="M7 -4 Q8 12 14 22" fill="none" stroke="#a9704f" stroke-width="4" filter="url(#soft)"/>
  <ellipse cx="7" cy="25" rx="4" ry="2.4" fill="#7a4630"/>`

const PERSON = `
  <filter id="soft" x="-1" y="-1" width="3" height="3"><feGaussianBlur stdDeviation="3"/></filter>
  <radialGradient id="skin" cy=".45" r=".6"><stop offset=".45" stop-color="#e9b893"/><stop offset="1" stop-color="#bd8560"/></radialGradient>
  <path d="M-80 110 Q-100 -112 0 -108 Q100 -112 80 110z" fill="#2e1c16"/>
  <path d="M-150 460 V200 Q-145 122 -30 108 H30 Q145 122 150 200 V460z" fill="#2f8f83"/>
  <path d="M-27 50 V110 Q0 145 27 110 V50z" fill="#bd8560"/>
  <path d="M-59 -20 Q-60 -84 0 -84 Q60 -84 59 -20 Q58 72 0 82 Q-58 72 -59 -20z" fill="url(#skin)"/>
  <path d="M-64 -14 Q-70 -96 0 -94 Q70 -96 64 -14 Q50 -58 14 -70 Q-44 -62 -64 -14z" fill="#2e1c16"/>
  ${HALF_FACE}<g transform="scale(-1 1)">${HALF_FACE}</g>
  <path d="M-23 44 Q0 37 23 44 Q0 66 -23 44z" fill="#ad4f4b"/><path d="M-19 45 Q0 43 19 45 Q0 54 -19 45z" fill="#f6efe8"/>`

/** Hills at dusk, 1200 by 800, with a person far from the middle. */
export const portrait = async (): Promise<Buffer> =>
  sharp(await scene(1200, 800))
    .composite([{ input: svg(1200, 800, `<g transform="translate(1030 360)">${PERSON}</g>`) }])
    .jpeg({ quality: 92 })
    .toBuffer()

/** A bottle that stands off centre in a wide transparent border. */
export const bottle = (): Promise<Buffer> =>
  sharp(
    svg(
      900,
      600,
      `<path d="M290 170 h60 v60 q60 30 60 90 v170 q0 20 -20 20 h-140 q-20 0 -20 -20 v-170 q0 -60 60 -90z" fill="#2f8f83"/>
      <rect x="282" y="135" width="76" height="42" rx="8" fill="#282a52"/>
      <rect x="230" y="335" width="180" height="115" fill="#ffc986"/><circle cx="320" cy="392" r="32" fill="#d9728b"/>`,
    ),
  )
    .png()
    .toBuffer()

export const logo = (): Promise<Buffer> =>
  sharp(
    svg(
      400,
      160,
      '<path d="M0 160 L120 10 L200 110 L250 55 L340 160z" fill="#fff"/><circle cx="355" cy="45" r="40" fill="#fff"/>',
    ),
  )
    .png()
    .toBuffer()

/** An animation of three frames. */
export function sunset(): Promise<Buffer> {
  const frame = (sky: string, at: number) =>
    svg(
      300,
      200,
      `<rect width="300" height="200" fill="${sky}"/><circle cx="${90 + at * 60}" cy="${55 + at * 45}" r="32" fill="#fff3cf"/>
      <path d="M0 200 V150 L70 115 L150 160 L230 145 L300 125 V200z" fill="#282a52"/>`,
    )
  return sharp(['#7fb2e5', '#ffc986', '#d9728b'].map(frame), { join: { animated: true } })
    .gif()
    .toBuffer()
}
