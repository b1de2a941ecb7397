import { defineFields, definePresets } from 'attache-kit/client'

export const LOGO = 'brand/logo.png'

/** How much one seller may hold. */
export const QUOTA_MB = 250

const watermark = { path: LOGO, gravity: 'southeast', width: 0.14, margin: 0.03 } as const

export const presets = definePresets({
  avatar: { geometry: '64x64#', widths: [128, 192] },
  // The whole photo in a square. The page's colour shows through the padding, light or dark.
  tile: { geometry: '280x280', pad: true, background: 'transparent', widths: [420, 560] },
  // A square around the focal point that the seller chose.
  thumb: { geometry: '112x112#', widths: [224, 336] },
  large: { geometry: '960>', widths: [480, 640, 1280, 1920], watermark },
  // The picture in a link's preview. No field lists it, so only a signed URL gives it.
  card: {
    geometry: '1200x630#',
    format: 'jpeg',
    background: 'f1ece3',
    watermark: { ...watermark, gravity: 'northeast', margin: 0.04 },
    captions: [
      { text: '{title}', size: 56, width: 0.7, maxLines: 2, bold: true, background: '26231fe6' },
      { text: '{price}', size: 56, gravity: 'southeast', width: 0.22, maxLines: 1, bold: true, background: 'b4462f' },
    ],
  },
  // A video for every browser. Its conversion starts with the upload.
  clip: { geometry: '1280x1280>', format: 'mp4', eager: true, watermark },
})

export const fields = defineFields({
  photos: {
    accept: 'picture/*',
    maxBytes: '50MB',
    maxFiles: 24,
    // Visitors get only these sizes. Each of them is small, or has the watermark.
    presets: ['tile', 'thumb', 'large'],
    layout: 'grid',
    reorder: true,
    edit: 'focus',
    shrink: { maxSide: 2560 },
  },
  video: { accept: 'video/*', maxBytes: '200MB', presets: ['thumb', 'clip'] },
  invoice: { accept: 'application/pdf', maxBytes: '10MB', private: true },
  avatar: { accept: 'picture/*', maxBytes: '20MB', presets: ['avatar'], edit: { aspect: 1 } },
})
