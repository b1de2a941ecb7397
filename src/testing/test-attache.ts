import { randomUUID } from 'node:crypto'
import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type Attache, type AttacheOptions, createAttache, type Fields, type VhostConfig } from '../index'
import type { Unchecked } from '../protocol/fields'
import { memoryStore } from './memory-store'

export interface TestAttache<Native = unknown, Declared extends Fields = Unchecked> extends Attache<Native, Declared> {
  /** The host's first `SECRET_KEY`, for `fakeReceipt` or a client. It is empty under `SECRET_KEY: false`. */
  readonly secret: string
}

/**
 * A real instance with one catch-all host. By default it has a random secret, a store in memory and a temporary
 * folder, which `close` removes. Its jobs are done before a call returns.
 */
export function createTestAttache<
  Native = unknown,
  PresetName extends string = string,
  Declared extends Fields<PresetName> = Fields<PresetName>,
>(
  host?: VhostConfig<Declared, PresetName>,
  options?: AttacheOptions<Native, NoInfer<keyof Declared & string>>,
): TestAttache<Native, Declared>
export function createTestAttache(host: VhostConfig = {}, options: AttacheOptions = {}): TestAttache {
  // The instance creates this folder when it first needs it.
  const temporary = join(tmpdir(), `attache-testing-${randomUUID()}`)
  const SECRET_KEY = host.SECRET_KEY ?? randomUUID()
  const store = host.STORE || host.FOG_CONFIG ? {} : { STORE: memoryStore() }
  const attache = createAttache(
    { '*': { ...host, ...store, SECRET_KEY } },
    { ...options, inlineJob: options.inlineJob ?? true, localDir: options.localDir ?? temporary },
  )
  const { close } = attache
  return Object.assign(attache, {
    secret: [SECRET_KEY].flat()[0] || '',
    close: () => close().finally(() => rm(temporary, { recursive: true, force: true, maxRetries: 3 })),
  })
}
