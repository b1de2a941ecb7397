// The schemas that a host and its sources share.
import { validateHeaderName, validateHeaderValue } from 'node:http'
import * as v from 'valibot'
import { checkPath } from '../protocol/paths'
import { asText, isMap, reading, text } from './schemas'

export function passes(check: () => unknown): boolean {
  try {
    check()
    return true
  } catch {
    return false
  }
}

export function prefixOf(remoteDir = ''): string {
  const folder = remoteDir.replace(/^\/+|\/+$/g, '')
  return folder && `${folder}/`
}

export const folder = v.pipe(
  text,
  v.check((name) => passes(() => checkPath(`${prefixOf(name)}file`)), 'must have no ".", ".." or empty segment'),
)

export const map = v.custom<Record<string, unknown>>(isMap, 'must be a map of keys to values')
export const headers = v.pipe(
  map,
  v.record(
    v.pipe(
      v.string(),
      v.check((name) => passes(() => validateHeaderName(name)), 'is not the name of a header'),
    ),
    reading((value) => {
      const line = typeof value === 'boolean' ? String(value) : asText(value)?.trim()
      return line !== undefined && passes(() => validateHeaderValue('name', line)) ? line : undefined
    }, 'must be one line of ASCII text'),
  ),
)
