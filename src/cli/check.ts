import { parseArgs } from 'node:util'
import { withLocalDir } from '../config/local-dir'
import { parseOptions } from '../config/options'
import { parseVhosts } from '../config/vhosts'
import { silentLogger } from '../defog/logger'
import { videoPresetsOf } from '../protocol/host-presets'
import { explained } from './check-advice'
import { corsProbe, originFrom } from './check-cors'
import { ffmpegProbe } from './check-ffmpeg'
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
  for (const { name, keys, openTo, store, backup, given, prefix, directUploads } of vhosts) {
    if (!keys && openTo === 'nobody') console.log(`warn  ${name} has no SECRET_KEY, so it refuses uploads and deletes.`)
    const backupPasses =
      backup && (await passes(`${name}, the backup store ${backup.id}`, storeProbe(backup, prefix, given.backup)))
    if (backup) results.push(backupPasses === true)
    const copyTo = backupPasses ? given.backup : undefined
    results.push(await passes(`${name}, the store ${store.id}`, storeProbe(store, prefix, given.store, { copyTo })))
    if (!results.at(-1) || !(directUploads || noneIsDirect)) continue
    for (const origin of origins) {
      results.push(await passes(`${name}, uploads from ${origin}`, corsProbe(store, prefix, origin, origins)))
    }
    if (directUploads && !origins.length) {
      console.log(
        `warn  ${name}: DIRECT_UPLOADS needs a CORS rule on the bucket. Try it with --origin and your site's address.`,
      )
    }
  }
  if (vhosts.some((vhost) => videoPresetsOf(vhost).length > 0))
    results.push(await passes('ffmpeg', ffmpegProbe(settings.ffmpegPath)))
  if (settings.redisUrl) results.push(await passes('Redis', redisProbe(settings, settings.redisUrl)))
  if (results.includes(false)) process.exitCode = 1
}
