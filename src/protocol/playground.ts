// The presets of the command's development mode, which its playground shows.
import { definePresets } from './presets'

export const PLAYGROUND_PRESETS = definePresets({
  clip: { geometry: '1280x1280>', format: 'mp4' },
  card: {
    geometry: '1200x630#',
    format: 'jpeg',
    gravity: 'auto',
    captions: [{ text: '{title}', size: 56, width: 0.8, maxLines: 2, bold: true }],
  },
})

/** That mode has no secret with which to sign a caption's text, so this page of its own makes the card: `?path=…&title=…`. */
export const CARD_PAGE = '/playground-card'
