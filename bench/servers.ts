// Our server and ipx's, each with a `view` that checks the size and the format of what it gets.
import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import sharp from 'sharp'
import { viewPath } from '../test/support/api'
import { startCli } from '../test/support/processes'
import { tempDir } from '../test/support/suite'
import { get, putStream } from './load'
import { peer } from './peers'

/** Our default, so that ipx does the same work. */
const AVIF_QUALITY = 66

export async function checked(reply, geometry, format = 'jpeg') {
  const { width, height, format: found } = await sharp((await reply).body).metadata()
  assert.deepEqual(
    [found === 'heif' ? 'avif' : found, width, geometry.endsWith('#') ? height : width],
    [format, ...Array(2).fill(Number.parseInt(geometry, 10))],
  )
  return reply
}

export function withRoutes(program, url) {
  const upload = async ({ bytes, name }) => (await putStream(`${url}/upload?file=${name}`, [bytes])).path
  const view = (path, geometry, query = {}) => {
    const search = String(new URLSearchParams(query))
    return checked(get(url + viewPath(path, geometry) + (search && `?${search}`)), geometry, query.format)
  }
  return Object.assign(program, { upload, view })
}

export async function ours(env, host = null) {
  const program = await startCli({ vhosts: { '*': host }, env })
  return withRoutes(program, program.url)
}

export async function ipx(photos) {
  const FOLDER = tempDir()
  for (const { name, bytes } of photos) writeFileSync(join(FOLDER, name), bytes)
  const program = await peer('ipx', { FOLDER })
  const size = (geometry) => (geometry.endsWith('#') ? 's_100x100,fit_cover' : `w_${geometry}`)
  const view = ({ name }, geometry, format = 'jpeg') =>
    checked(
      get(`${program.origin}/${size(geometry)},f_${format},q_${format === 'avif' ? AVIF_QUALITY : 80}/${name}`),
      geometry,
      format,
    )
  return Object.assign(program, { view })
}
