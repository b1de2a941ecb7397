import { hash } from 'node:crypto'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import sharp from 'sharp'
import { instance, listen, SECRET } from '../support/api'
import { bytesOf, colourAt } from '../support/pictures'
import { tempDir } from '../support/suite'

export const plain = (background) =>
  sharp({ create: { width: 64, height: 48, channels: 3, background } })
    .png({ compressionLevel: 0 })
    .toBuffer()

export const [RED, BLUE] = await Promise.all(['#ff0000', '#0000ff'].map(plain))

export async function colourOf(response) {
  if (!response.ok) return response.status
  const [red, , blue] = await colourAt(await bytesOf(response), 0.5, 0.5)
  return red > 200 ? 'red' : blue > 200 ? 'blue' : 'another'
}

export function folderWith(files, folder = tempDir()) {
  mkdirSync(folder, { recursive: true })
  for (const [name, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), bytes)
  }
  return folder
}

/**
 * A web server for a folder, as careless as some are: it unescapes twice, takes a backslash for a slash, and follows `..`.
 * It sends no length. Setting `answer` replaces its replies.
 */
export async function originFor(folder) {
  const origin = { requests: [], answer: undefined, url: '' }
  origin.url = await listen((request, response) => {
    const { method, url, headers } = request
    const seen = { method, url, headers, status: 0 }
    origin.requests.push(seen)
    response.on('close', () => (seen.status = response.statusCode))
    if (origin.answer) return origin.answer(request, response)
    try {
      const once = decodeURIComponent(url.split(/[?#]/)[0])
      const twice = once.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
      const bytes = readFileSync(join(folder, twice.replaceAll('\\', '/')))
      const etag = `"${hash('md5', bytes)}"`
      if (headers['if-none-match'] === etag) return response.writeHead(304).end()
      response.writeHead(200, { etag }).write(bytes)
      response.end()
    } catch {
      response.writeHead(404).end()
    }
  })
  return origin
}

export const withSources = (SOURCES, host = {}, options = {}) =>
  instance({ '*': { SECRET_KEY: SECRET, SOURCES, ...host } }, options)
