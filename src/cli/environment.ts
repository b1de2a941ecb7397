import { existsSync } from 'node:fs'
import { type AttacheOptions, parseOptions } from '../config/options'
import { asFlag, configError } from '../config/schemas'
import type { Vhosts } from '../config/vhosts'
import { AttacheError } from '../protocol/errors'

type Environment = Record<string, string | undefined>

function json(variable: string, text: string): unknown {
  try {
    return JSON.parse(text.replace(/^\ufeff/, ''))
  } catch (error) {
    // Do not show the parser's message: it quotes the text, which contains secrets.
    const at = /position (\d+)/.exec((error as Error).message)?.[1]
    const remedy = variable === 'VHOST' ? '. `attache vhost` prints a YAML file as JSON' : ''
    throw configError(variable, `it is not valid JSON${at ? ` at character ${Number(at) + 1}` : ''}${remedy}`)
  }
}

export const VHOST_FILE = 'config/vhost.yml'
export const vhostFile = (): string | undefined => [VHOST_FILE, 'config/vhost.yaml'].find((path) => existsSync(path))

/** Reads the hosts from `VHOST`, or else from the file. Returns undefined, for development mode, if neither exists. */
export async function vhostsFrom(env: Environment): Promise<Vhosts | undefined> {
  if (env.VHOST?.trim()) return json('VHOST', env.VHOST) as Vhosts
  const file = vhostFile()
  if (file) return (await import('./vhost-file')).readVhostFile(file) as Vhosts
  if (env.VHOST !== undefined)
    throw configError('VHOST', 'it is set but empty. Give it the hosts as JSON, or unset it for development mode')
  if (env.SECRET_KEY !== undefined) {
    throw configError(
      'SECRET_KEY',
      'it is not read from the environment. Put it under a host, as in VHOST=\'{"*":{"SECRET_KEY":"…"}}\'',
    )
  }
  return undefined
}

/** Any value that does not mean "off" means "on", because the Ruby server's settings could have any value. */
const onUnlessOff = (text: string): boolean => asFlag(text) ?? true

const VARIABLES: Record<string, [option: keyof AttacheOptions, read?: (text: string) => unknown]> = {
  LOCAL_DIR: ['localDir'],
  CACHE_SIZE_BYTES: ['cacheSizeBytes'],
  CACHE_EVICTION_INTERVAL_SECONDS: ['cacheEvictionIntervalSeconds'],
  REDIS_URL: ['redisUrl'],
  REDIS_CA: ['redisCa'],
  REDIS_VERIFY: ['redisVerify'],
  INLINE_JOB: ['inlineJob', onUnlessOff],
  BACKUP_ASYNC: ['backupAsync', onUnlessOff],
  REMOTE_GEOMETRY: ['remoteGeometry'],
  BACKUP_GEOMETRY: ['backupGeometry'],
  RESIZE_POOL: ['resizePool', (text) => json('RESIZE_POOL', text)],
  USER_AGENT: ['userAgent'],
  PUBLIC_DIR: ['publicDir'],
  TRUST_PROXY: ['trustProxy'],
  REVALIDATE_AFTER: ['revalidateAfter'],
  WORKING_COPIES: ['workingCopies'],
  FFMPEG_PATH: ['ffmpegPath'],
  LIMITS: ['limits', (text) => json('LIMITS', text)],
}

export function optionsFrom(env: Environment): AttacheOptions {
  const provider = env.REDIS_PROVIDER?.trim()
  const redisUrl = provider && (provider.includes('://') ? provider : env[provider])
  if (provider && !redisUrl) throw configError('REDIS_PROVIDER', 'the variable that it names is not set')
  const values: Environment = { ...env, REDIS_URL: redisUrl || env.REDIS_URL }

  const options: Record<string, unknown> = {}
  for (const [variable, [option, read]] of Object.entries(VARIABLES)) {
    const text = values[variable]?.trim()
    if (!text) continue
    options[option] = read ? read(text) : text
    try {
      parseOptions({ [option]: options[option] })
    } catch (error) {
      throw new AttacheError('invalid_config', (error as Error).message.replace(`The options: ${option}`, variable))
    }
  }
  return options
}
