import { readFileSync } from 'node:fs'
import { assetPath } from '../../assets'
import type { Reply } from '../exchange'

let script: Buffer | undefined

/** `GET /view/.attache/player.js`, which `embedAttache` names beside a video. */
export function playerScript(): Reply {
  script ??= readFileSync(assetPath('player.global.js'))
  const headers = {
    'Content-Type': 'text/javascript; charset=utf-8',
    'Content-Length': String(script.length),
    'Cache-Control': 'public, max-age=3600',
    'X-Content-Type-Options': 'nosniff',
  }
  return { status: 200, headers, body: script }
}
