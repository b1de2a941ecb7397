import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { SAMPLES } from './suite'

/** The rows of `expected.tsv` in the folder of real files that SAMPLES_DIR names. */
export function expectedSamples() {
  const table = join(SAMPLES, 'expected.tsv')
  const [, ...rows] = existsSync(table) ? readFileSync(table, 'utf8').split('\n').filter(Boolean) : []
  return rows
    .map((row) => row.split('\t'))
    .map(([name, type, geometry, frames]) => ({
      name,
      file: join(SAMPLES, name),
      type,
      geometry: geometry || null,
      frames: Number(frames),
    }))
}
