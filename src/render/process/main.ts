// A renderer process. The build makes this one file, `renderer.cjs`. Its argument is the most memory that it may take.
import { isMainThread, workerData } from 'node:worker_threads'
import { useAssetFolder } from '../../assets'
import { drawTiles, type TileWork } from '../decoders/heic/tiles'
import { failureOf } from '../failures'
import { loadSharp } from '../libraries'
import { type Outcome, runTask } from '../tasks'
import type { FromRenderer, ToRenderer } from './messages'
import { allowThreads, type ThreadData } from './threads'
import { die, startWatchdog, watch } from './watchdog'

const GARBAGE_BYTES = 16 << 20

function answer(outcome: Outcome): void {
  const message: FromRenderer = { outcome, rss: process.memoryUsage.rss() }
  process.send?.(message)
}

async function getReady(): Promise<Outcome> {
  try {
    // The host runs a renderer for each core.
    ;(await loadSharp()).concurrency(1)
    return { result: 'ready' }
  } catch (error) {
    return { failure: failureOf(error) }
  }
}

function serve(): void {
  const setBusy = startWatchdog(process.argv[1] as string, Number(process.argv[2]))
  allowThreads(process.argv[1] as string)
  // A terminal or a service manager signals the whole group. The host may want to finish its requests first.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {})
  process.on('disconnect', die).on('error', die)
  process.on('message', async (message: ToRenderer) => {
    if ('assets' in message) {
      useAssetFolder(message.assets)
      return answer(await getReady())
    }
    setBusy(true)
    const outcome = await runTask(message.task, message.seconds)
    setBusy(false)
    answer(outcome)
    // The heap is tiny, so the runtime would let hundreds of megabytes of dead pictures pile up before it collected them.
    const { external, arrayBuffers } = process.memoryUsage()
    if (Math.max(external, arrayBuffers) > GARBAGE_BYTES) globalThis.gc?.()
  })
}

function helpDecode({ work, assets }: ThreadData<TileWork>): void {
  useAssetFolder(assets)
  drawTiles(work)
}

// Decoders report damaged files on the console, and the standard output is the watchdog's.
console.log = console.info = console.error
if (isMainThread) serve()
else if ('work' in workerData) helpDecode(workerData)
else watch(workerData)
