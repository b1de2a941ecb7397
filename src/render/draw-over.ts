import type { Pixels } from './pixels'

/**
 * Draws an RGBA overlay into an RGB or RGBA frame, in place. It touches only those pixels, where libvips would convert the
 * whole frame. A GIF cannot be half transparent: with `solidFrom`, the frame turns white under an overlay of at least that alpha.
 */
export function drawOver(
  frame: Pixels,
  overlay: Pixels,
  at: { left: number; top: number },
  solidFrom = Infinity,
): Pixels {
  const { data, channels } = frame
  for (let y = Math.max(0, -at.top); y < Math.min(overlay.height, frame.height - at.top); y++) {
    for (let x = Math.max(0, -at.left); x < Math.min(overlay.width, frame.width - at.left); x++) {
      const from = (y * overlay.width + x) * 4
      const alpha = overlay.data[from + 3] as number
      if (alpha === 0) continue
      const to = ((y + at.top) * frame.width + x + at.left) * channels
      if (channels === 4 && alpha >= solidFrom && (data[to + 3] as number) < 128) data.fill(255, to, to + 4)
      const behind = (channels === 4 ? (data[to + 3] as number) : 255) * (1 - alpha / 255)
      for (let channel = 0; channel < 3; channel++) {
        const sum = (overlay.data[from + channel] as number) * alpha + (data[to + channel] as number) * behind
        data[to + channel] = sum / (alpha + behind) + 0.5
      }
      if (channels === 4) data[to + 3] = alpha + behind + 0.5
    }
  }
  return frame
}
