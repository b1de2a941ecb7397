import * as v from 'valibot'
import { asText, mapOf, optional, reading, seconds } from './schemas'

export interface ScanConfig {
  /** Where ClamAV's daemon listens: `host:port`, or the path of its socket. */
  clamd: string
  /** How many seconds clamd may be silent. 120 by default. */
  timeout?: number | undefined
}

export interface ScanSettings {
  address: { host: string; port: number } | { path: string }
  timeout: number
}

function addressOf(value: unknown): ScanSettings['address'] | undefined {
  const text = asText(value)?.trim() ?? ''
  if (/^(?:\.{0,2}\/|\\\\)/.test(text)) return { path: text }
  const [, name, ipv6, port] = /^(?:([\w.-]+)|\[([\da-f:.]+)\]):(\d{1,5})$/i.exec(text) ?? []
  return Number(port) > 0 && Number(port) < 65_536 ? { host: name ?? ipv6 ?? '', port: Number(port) } : undefined
}

export const scanSchema = v.pipe(
  mapOf({
    clamd: reading(addressOf, 'must be host:port, or the path of a socket. Is its variable set?'),
    timeout: optional(seconds),
  }),
  v.transform(({ clamd, timeout = 120 }): ScanSettings => ({ address: clamd, timeout })),
)
