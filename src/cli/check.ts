import { parseArgs } from 'node:util'
import { withLocalDir } from '../config/local-dir'
import { parseOptions } from '../config/options'
import { parseVhosts, type Vhost } from '../config/vhosts'
import { silentLogger } from '../defog/logger'
import { videoPresetsOf } from '../protocol/host-presets'
import { explained } from './check-advice'
import { directProbe, originFrom } from './check-direct'
import { ffmpegProbe } from './check-ffmpeg'
import { presetFilesOf, presetFilesProbe, sourceProbe } from './check-files'
import { scanProbe } from './check-scan'
import { PERMISSIONS, type Probe, storeProbe } from './check-store'
import { optionsFrom, vhostsFrom } from './environment'
import { redisProbe } from './redis-probe'

async function passes(subject: string, { steps, cleanUp }: Probe): Promise<boolean> {
  const warnings: string[] = []
  for (const [step, run] of Object.entries(steps)) {
    try {
      await run((warning) => warnings.push(warning))
    } catch (error) {
      console.log(`FAIL  ${subject}: cannot ${step}\n      ${explained(error, PERMISSIONS[step])}`)
      await cleanUp?.().catch(() => {})
      return false
    }
  }
  console.log(`ok    ${subject}`)
  for (const warning of warnings) console.log(`warn  ${subject}: ${warning}`)
  return true
}

/** The last result is the first store's. */
async function checkStores({ name, store, backup, given, prefix }: Vhost): Promise<boolean[]> {
  const results = backup
    ? [await passes(`${name}, the backup store ${backup.id}`, storeProbe(backup, prefix, given.backup))]
    : []
  const copyTo = results[0] ? given.backup : undefined
  return [
    ...results,
    await passes(`${name}, the store ${store.id}`, storeProbe(store, prefix, given.store, { copyTo })),
  ]
}

async function checkDirect({ name, store, prefix }: Vhost, origins: string[]): Promise<boolean[]> {
  const results: boolean[] = []
  for (const origin of origins)
    results.push(await passes(`${name}, uploads from ${origin}`, directProbe(store, prefix, origin, origins)))
  if (origins.length > 0) return results
  if (!store.multipart) {
    console.log(`warn  ${name}: DIRECT_UPLOADS needs an S3 bucket, so browsers upload the ordinary way.`)
    return []
  }
  const hasPassed = await passes(`${name}, direct uploads`, directProbe(store, prefix, undefined, []))
  console.log(
    `warn  ${name}: DIRECT_UPLOADS needs a CORS rule on the bucket. Try it with --origin and your site's address.`,
  )
  return [hasPassed]
}

export async function check(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: { origin: { type: 'string', multiple: true } } })
  const origins = [...new Set(values.origin?.map(originFrom))]
  const logger = { ...silentLogger, warn: (_: object, message: string) => console.log(`warn  ${message}`) }
  const settings = parseOptions({ ...optionsFrom(process.env), logger })
  const vhosts = parseVhosts((await vhostsFrom(process.env)) ?? { '*': null }, settings)
  withLocalDir(settings, vhosts)
  console.log('ok    the configuration')
  const results: boolean[] = []
  // If no host has DIRECT_UPLOADS, `--origin` tests every host, to show whether the setting would work.
  const noneIsDirect = !vhosts.some((vhost) => vhost.directUploads)
  for (const vhost of vhosts) {
    const { name, keys, openTo, directUploads, scan, sources } = vhost
    if (!keys && openTo === 'nobody') console.log(`warn  ${name} has no SECRET_KEY, so it refuses uploads and deletes.`)
    const stores = await checkStores(vhost)
    results.push(...stores)
    if (stores.at(-1) && (directUploads || (noneIsDirect && origins.length > 0)))
      results.push(...(await checkDirect(vhost, origins)))
    if (stores.at(-1) && presetFilesOf(vhost).length > 0)
      results.push(await passes(`${name}, the watermarks and fonts`, presetFilesProbe(vhost, settings)))
    for (const source of sources?.values() ?? [])
      if (!source.isBuilt)
        results.push(await passes(`${name}, the source ${source.name}`, sourceProbe(source, vhost, settings)))
    if (scan) results.push(await passes(`${name}, clamd`, scanProbe(scan)))
  }
  if (vhosts.some((vhost) => videoPresetsOf(vhost).length > 0))
    results.push(await passes('ffmpeg', ffmpegProbe(settings.ffmpegPath)))
  if (settings.redisUrl) results.push(await passes('Redis', redisProbe(settings, settings.redisUrl)))
  if (results.includes(false)) process.exitCode = 1
}
