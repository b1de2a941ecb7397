import { constants } from 'node:fs'
import { access, stat } from 'node:fs/promises'
import { delimiter, isAbsolute, join, resolve } from 'node:path'

const isProgram = (path: string): Promise<boolean> =>
  access(path, constants.X_OK)
    .then(async () => (await stat(path)).isFile())
    .catch(() => false)

/** The paths at which a program may be. A bare name is looked for in the `PATH`, but never in the working folder. */
function placesOf(program: string): string[] {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(isAbsolute)
  const places = /[\\/]/.test(program) ? [resolve(program)] : folders.map((folder) => join(folder, program))
  return process.platform === 'win32' ? places.flatMap((place) => [`${place}.exe`, place]) : places
}

/** The search runs each time, so an install needs no restart. */
export async function findProgram(program: string): Promise<string | undefined> {
  for (const place of placesOf(program)) if (await isProgram(place)) return place
  return undefined
}

export const INSTALL_FFMPEG =
  'Install an ffmpeg that has libx264, as by "apt-get install ffmpeg" or "brew install ffmpeg", or set ffmpegPath (FFMPEG_PATH).'
