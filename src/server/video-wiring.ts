// The parts that convert videos. They exist only if a host has a video preset.
import { join } from 'node:path'
import type { Settings } from '../config/options'
import { NoCloudFile } from '../defog/errors'
import { Runner } from '../lifecycle/runner'
import { Conversions } from '../media/video/conversions/conversions'
import { Converter, type ConverterNeeds } from '../media/video/conversions/converter'
import { VideoViews } from '../media/video/conversions/video-views'
import { findProgram, INSTALL_FFMPEG } from '../media/video/find-program'
import { AttacheError } from '../protocol/errors'
import { videoPresetsOf } from '../protocol/host-presets'
import type { Receipt } from '../protocol/receipts'
import { fieldAt } from '../protocol/view-policy'
import { isVideo } from '../render/video/input'
import type { Host } from '../storage/host'
import type { Background } from '../util/background'

interface Needs extends ConverterNeeds {
  background: Background
  settings: Settings
}

export interface VideoParts {
  jobs: Runner
  converter: Converter
  conversions: Conversions
  views: VideoViews
  /** Resolves to whether this machine has ffmpeg now. */
  hasFfmpeg: Promise<boolean>
  /** Starts the jobs of a new upload's eager presets. */
  onReceived(host: Host, receipt: Receipt): void
}

export function videoPartsFor(hosts: ReadonlyMap<string, Host>, needs: Needs): VideoParts | undefined {
  if (![...hosts.values()].some((host) => videoPresetsOf(host).length > 0)) return undefined
  const { settings, background } = needs
  const { localDir, logger, ffmpegPath, redisUrl } = settings
  const jobs = new Runner(join(localDir, 'jobs', 'video'), logger, background.afterReply)
  const conversions = new Conversions({ ...needs, jobs, hasWorkers: redisUrl !== undefined })
  const views = new VideoViews({ conversions, tombstones: needs.tombstones })
  const hasFfmpeg = findProgram(ffmpegPath).then((found) => {
    const effect = redisUrl ? 'so only a worker on another machine can convert videos' : 'so no video is converted here'
    if (!found)
      logger.warn({}, `A preset has format mp4, and ${ffmpegPath} was not found, ${effect}. ${INSTALL_FFMPEG}`)
    return found !== undefined
  })

  function onReceived(host: Host, { path, content_type: type }: Receipt): void {
    if (!isVideo(type) && !/^image\/(?:gif|webp)$/.test(type)) return
    const listed = fieldAt(host, path)?.presets
    for (const { name, eager } of videoPresetsOf(host)) {
      if (!eager || listed?.includes(name) === false) continue
      background.run('start the conversion of a video', () =>
        views.status(host, path, name).catch((error: unknown) => {
          // The picture is a still one, or has been deleted.
          if (!(error instanceof NoCloudFile) && !(error instanceof AttacheError && error.status < 500)) throw error
        }),
      )
    }
  }
  return { jobs, converter: new Converter(needs), conversions, views, hasFfmpeg, onReceived }
}
