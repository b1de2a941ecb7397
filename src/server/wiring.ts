import { join } from 'node:path'
import { defaultCacheBytes } from '../config/cache-budget'
import { withLocalDir } from '../config/local-dir'
import type { Settings } from '../config/options'
import { adviceForServerless } from '../config/platform'
import type { Vhost } from '../config/vhosts'
import { CacheFolder } from '../defog/file-cache'
import { fullDiskErrorIn } from '../defog/full-disk'
import { within } from '../defog/waiting'
import { FormReader } from '../http/bodies/form'
import { KnownUrls } from '../http/known-urls'
import type { RouterNeeds } from '../http/router'
import { Backups } from '../lifecycle/backups'
import { Cleanups } from '../lifecycle/cleanups'
import { DeleteHook } from '../lifecycle/delete-hook'
import { Deletes } from '../lifecycle/deletes'
import { Dispatcher } from '../lifecycle/dispatcher'
import { LateWrites } from '../lifecycle/late-writes'
import { Peers } from '../lifecycle/peers'
import { Runner } from '../lifecycle/runner'
import { Tombstones } from '../lifecycle/tombstones'
import { Examiner } from '../media/describe/examine'
import { MetadataReader } from '../media/describe/metadata'
import { MemoryCache } from '../media/memory-cache'
import { Sizes } from '../media/sizes/sizes'
import { StoredSizes } from '../media/sizes/stored'
import { Videos } from '../media/video/videos'
import { ViewServer } from '../media/view-server'
import { Erasures } from '../owners/erasures'
import { Intakes } from '../owners/intake'
import { Owners } from '../owners/owners'
import { Quotas } from '../owners/quotas'
import type { Receipt } from '../protocol/receipts'
import { Cutter } from '../records/cutter'
import { Saves } from '../records/saves'
import { type SweepOptions, type SweepResult, sweep } from '../records/sweep'
import { Renderer } from '../render/renderer'
import { type Host, openHosts } from '../storage/host'
import { DirectUploads } from '../uploads/direct/direct-uploads'
import { DirectFinisher } from '../uploads/direct/finisher'
import { UrlUploads } from '../uploads/from-url'
import { Scanner } from '../uploads/scan/scanner'
import { StoreWriter } from '../uploads/store-writer'
import { TusUploads } from '../uploads/tus/tus-uploads'
import { Uploads } from '../uploads/uploads'
import { AfterReply } from '../util/after-reply'
import { Background } from '../util/background'
import { newCounters, type Stats } from '../util/stats'
import { inSpan } from '../util/tracing'
import { EagerSizes } from './eager'
import { HealthCheck } from './health'
import { startHousekeeping } from './housekeeping'
import { videoPartsFor } from './video-wiring'
import { vhostWithRoom } from './with-room'

/** What the routes and the instance's methods use of a running instance. */
export interface Parts extends RouterNeeds {
  lateWrites: LateWrites
  health: HealthCheck
  sweep(host: Host, options: SweepOptions): Promise<SweepResult>
  /** Resolves once the cache knows its size, and the first connection to Redis has succeeded or failed. */
  ready(): Promise<void>
  stats(): Stats
  /** Waits for the work in flight. Costly resizes get only a few seconds. */
  finishRequests(): Promise<void>
  close(): Promise<void>
}

const CLOSE_GRACE_MS = 5000
const RENDER_GRACE_MS = 3000
const SETTLE_MS = 2000

/** Creates every part of an instance, and connects each to the parts that it needs. */
export function startParts(given: Settings, vhosts: Vhost[]): Parts {
  const settings = withLocalDir(given, vhosts)
  const { localDir, logger, limits, resizePool, redisUrl } = settings
  const advice = settings.serverless && adviceForServerless(vhosts)
  if (advice) logger.warn({}, advice)
  const counters = newCounters()
  const afterReply = new AfterReply(settings.serverless)
  const background = new Background(logger, afterReply)

  const cacheFolder = new CacheFolder({
    root: join(localDir, 'cache'),
    maxBytes: (cachedBytes, disk) => settings.cacheSizeBytes ?? defaultCacheBytes(cachedBytes, disk),
    logger,
    revalidateMs: settings.revalidateAfter * 1000,
    lockTimeoutMs: (resizePool.timeout + limits.resizeTimeout) * 1000,
  })
  const hosts = openHosts(vhosts.map(vhostWithRoom), cacheFolder, { ...settings, onRead: () => counters.downloads++ })

  const jobs = new Runner(join(localDir, 'jobs'), logger, afterReply)
  const tombstones = new Tombstones(join(localDir, 'tombstones'))
  const peers = redisUrl ? new Peers({ ...settings, redisUrl }, { hosts, tombstones, background, logger }) : undefined
  const lateWrites = new LateWrites(logger)
  const hookJobs = new Runner(join(localDir, 'jobs', 'notify'), logger, afterReply)
  const hook = new DeleteHook(hookJobs, settings)
  const deletes = new Deletes({ jobs, tombstones, lateWrites, hook, peers, counters, settings })
  const backups = new Backups({ jobs, tombstones, lateWrites, settings })
  const cleanups = new Cleanups(jobs, logger)
  const erasures = new Erasures({ jobs, deletes, tombstones })

  const settled = (): Promise<unknown> => within(SETTLE_MS, Promise.all([jobs.settled(), intakes.settled()]))
  const quotas = new Quotas({ background, settled })
  const intakes: Intakes = new Intakes({ quotas, background })

  const renderer = new Renderer(settings, counters)
  const videos = new Videos(renderer, settings)
  const metadata = new MetadataReader(renderer, videos, logger)
  const sizes = new Sizes({ renderer, metadata, videos, settings })
  const video = videoPartsFor(hosts, { metadata, sizes, tombstones, lateWrites, cleanups, background, settings })
  const dispatcher = new Dispatcher({
    hosts,
    deletes,
    hook,
    backups,
    cleanups,
    erasures,
    converter: video?.converter,
    peers,
  })
  const stored = new StoredSizes({ lateWrites, background, settings })
  const views: ViewServer = new ViewServer({
    onNoReducedCopy: (host, path) => eager.addReducedCopy(host, path),
    sizes,
    stored,
    videos: video?.views,
    memory: new MemoryCache(limits.hotBytes),
    tombstones,
    counters,
    logger,
  })

  const writer = new StoreWriter(cleanups, limits)
  const examiner = new Examiner({ renderer, metadata, settings })
  const eager = new EagerSizes({ views, renderer, afterReply, logger })
  const onReceived = (host: Host, receipt: Receipt): void => {
    counters.uploads++
    eager.add(host, receipt)
    video?.onReceived(host, receipt)
  }
  const uploads = new Uploads({
    examiner,
    writer,
    cleanups,
    lateWrites,
    tombstones,
    intakes,
    scanner: new Scanner(settings),
    onReceived,
    settings,
  })

  const sweepHost: Parts['sweep'] = (host, options) => {
    const remove = (paths: string[]): Promise<void> =>
      deletes.request(host, paths, settings.viewUrl ?? settings.basePath)
    return sweep(host, options, { remove, tombstones })
  }

  const hasHook = settings.onDelete !== undefined
  jobs.start(dispatcher)
  if (hasHook) hookJobs.start({ advance: (...step) => dispatcher.advance(...step) })
  video?.conversions.start(dispatcher)
  const perform: Dispatcher['perform'] = (host, job) =>
    inSpan('attache.job', { 'attache.job': job.kind }, () => dispatcher.perform(host, job))
  if (settings.consumeJobs) peers?.consume(perform, { hasHook })
  const takingVideos = video?.hasFfmpeg.then(
    (has) => has && settings.consumeJobs && peers?.consumeVideos(perform, limits.videoJobs),
  )
  const stopHousekeeping = startHousekeeping(
    { hosts, cacheFolder, lateWrites, sweep: sweepHost, background, logger },
    settings.cacheEvictionIntervalSeconds,
  )

  return {
    hosts,
    background,
    views,
    videos: video?.views,
    uploads,
    deletes,
    backups,
    lateWrites,
    health: new HealthCheck(hosts, logger),
    intakes,
    owners: new Owners({ quotas, erasures, hook, peers, settings, settled }),
    sweep: sweepHost,
    saves: new Saves({ cutter: new Cutter({ sizes, views, uploads }), backups, tombstones }),
    urlUploads: new UrlUploads(uploads, settings),
    tus: new TusUploads({ uploads, intakes, peers, background, logger }),
    directUploads: new DirectUploads({ cleanups, intakes, logger }),
    directFinisher: new DirectFinisher({ uploads, cleanups, lateWrites, tombstones, peers }),
    knownUrls: new KnownUrls(views),
    forms: new FormReader(),

    onError({ status, code, cause }) {
      if (status >= 500) counters.errors++
      if (code === 'disk_full')
        background.run('make room on the disk', () => cacheFolder.giveWay(fullDiskErrorIn(cause)))
    },
    async ready() {
      await Promise.all([cacheFolder.ready(), Promise.resolve(takingVideos).then(() => peers?.start())])
    },
    stats() {
      const { bytes, files } = cacheFolder.usage()
      const total = (key: keyof Runner['counts']): number =>
        jobs.counts[key] + hookJobs.counts[key] + (video?.jobs.counts[key] ?? 0)
      return {
        ...counters,
        resizesRunning: renderer.running,
        resizesWaiting: renderer.waiting,
        cacheBytes: bytes,
        cacheFiles: files,
        jobsPending: total('pending'),
        jobsFailing: total('failing'),
        jobsDamaged: total('damaged'),
      }
    },
    async finishRequests() {
      const timer = setTimeout(() => renderer.stopCostlyTasks(), RENDER_GRACE_MS)
      await background.idle()
      clearTimeout(timer)
    },
    async close() {
      stopHousekeeping()
      await background.idle()
      await eager.close()
      // Eager sizes may have started writes to the store, so wait for those too.
      await background.idle()
      await takingVideos
      await video?.converter.close()
      await video?.jobs.close(CLOSE_GRACE_MS)
      await renderer.close()
      await jobs.close(CLOSE_GRACE_MS)
      await peers?.close(CLOSE_GRACE_MS)
      await hookJobs.close(CLOSE_GRACE_MS)
      lateWrites.close()
      await cacheFolder.close()
    },
  }
}
