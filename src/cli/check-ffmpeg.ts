import { findProgram, INSTALL_FFMPEG } from '../media/video/find-program'
import { runFfmpeg } from '../render/video/ffmpeg'
import type { Probe } from './check-store'

const ENCODERS = ['libx264', 'aac']

/** Whether this machine can make the videos of a preset with `format: 'mp4'`. */
export const ffmpegProbe = (ffmpegPath: string): Probe => ({
  steps: {
    async 'convert videos'() {
      const program = await findProgram(ffmpegPath)
      if (!program) throw new Error(`${ffmpegPath} was not found. ${INSTALL_FFMPEG}`)
      let listed = ''
      const onOutput = (chunk: Buffer): void => {
        listed += chunk
      }
      await runFfmpeg({ program, args: ['-encoders'], deadline: performance.now() + 20_000, onOutput })
      const missing = ENCODERS.filter((name) => !listed.includes(` ${name} `))
      if (missing.length > 0) throw new Error(`${program} has no encoder ${missing.join(' or ')}. ${INSTALL_FFMPEG}`)
    },
  },
})
