import { setTimeout as sleep } from 'node:timers/promises'
import { Conflict } from '../errors'
import { statusOf } from './status'

export type Condition = { IfMatch?: string; IfNoneMatch?: string }

export interface ConditionalWrite<Reply> {
  key: string
  ifVersion: string | null
  /** Throws `Conflict` unless the file's current version is `ifVersion`. */
  check(): Promise<void>
  /** Whether `check` has passed just now. */
  justChecked: boolean
  /** Sends the request that creates or replaces the file. It may be called more than once. */
  send(condition: Condition): Promise<Reply>
}

const isConditionUnsupported = (error: unknown): boolean =>
  statusOf(error) === 501 || (error as Error).name === 'NotImplemented'
const isUnmet = (error: unknown): boolean => statusOf(error) === 412 || (error as Error).name === 'NoSuchKey'

const PAUSES_AFTER_COLLISION_MS = [50, 200, 800]

/**
 * Retries after a 409 (AWS's ConditionalRequestConflict), which means that another request for the key was running. That
 * request may have failed, or have been a delete, so the version is checked again before each retry.
 */
async function retryCollisions<Reply>(send: () => Promise<Reply>, check: () => Promise<void>): Promise<Reply> {
  for (let tries = 0; ; tries++) {
    try {
      return await send()
    } catch (error) {
      const pauseMs = PAUSES_AFTER_COLLISION_MS[tries]
      if (statusOf(error) !== 409 || pauseMs === undefined) throw error
      await sleep(pauseMs * (0.5 + Math.random()))
      await check()
    }
  }
}

/** Adds `If-Match` or `If-None-Match` to writes. It learns from one service's replies which forms that service supports. */
export class Conditions {
  /** Whether the service supports a condition on a write that creates a file, and on a write that replaces a file. */
  readonly #supports: { create: boolean; replace: boolean }
  /** Whether to put quotes around an ETag. R2 requires them, while Ceph and Spaces never match a quoted ETag. */
  #quoted = true

  constructor(enabled: boolean) {
    this.#supports = { create: enabled, replace: enabled }
  }

  async write<Reply>(write: ConditionalWrite<Reply>): Promise<Reply> {
    const kind = write.ifVersion === null ? 'create' : 'replace'
    if (this.#supports[kind]) {
      // Some services ignore a condition without any error, so the version is also checked first.
      if (!write.justChecked) await write.check()
      try {
        return await retryCollisions(() => this.#sendWithCondition(write), write.check)
      } catch (error) {
        if (!isConditionUnsupported(error)) throw isUnmet(error) ? new Conflict(write.key) : error
      }
    }
    await write.check()
    const reply = await write.send({})
    // The write succeeded without the condition, which proves that the condition was what the service refused.
    this.#supports[kind] = false
    return reply
  }

  async #sendWithCondition<Reply>({ ifVersion, check, send }: ConditionalWrite<Reply>): Promise<Reply> {
    if (ifVersion === null) return send({ IfNoneMatch: '*' })
    if (!this.#quoted) return send({ IfMatch: ifVersion })
    try {
      return await send({ IfMatch: `"${ifVersion}"` })
    } catch (error) {
      if (statusOf(error) !== 412) throw error
      await check()
      // The version does match, so the service may have refused the quotes. Try without them.
      const reply = await send({ IfMatch: ifVersion }).catch((again: unknown) => {
        throw statusOf(again) === 400 ? error : again
      })
      this.#quoted = false
      return reply
    }
  }
}
