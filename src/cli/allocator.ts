import type { Logger } from '../defog/logger'

/** From glibc's malloc.h. */
const M_TRIM_THRESHOLD = -1
const M_MMAP_THRESHOLD = -3

/** Whether whoever started us has set either threshold. */
const isChosen = (env: NodeJS.ProcessEnv): boolean =>
  Boolean(env.MALLOC_MMAP_THRESHOLD_ || env.MALLOC_TRIM_THRESHOLD_) ||
  /malloc\.(?:mmap|trim)_threshold/.test(env.GLIBC_TUNABLES ?? '')

/**
 * glibc raises its thresholds to fit the largest block that was ever freed. After one large resize, each of sharp's five
 * threads a core then keeps 20 MB or more that it does not use. Fixed thresholds make them give it back.
 *
 * glibc reads the environment only before a program starts, and Node has no `mallopt`, so the call goes through koffi.
 */
export async function tuneAllocator(env: NodeJS.ProcessEnv, logger: Logger): Promise<void> {
  if (process.platform !== 'linux' || isChosen(env)) return
  try {
    const { default: koffi } = await import('koffi')
    const mallopt = koffi.load('libc.so.6').func('int mallopt(int, int)')
    const taken = mallopt(M_MMAP_THRESHOLD, 4 << 20) && mallopt(M_TRIM_THRESHOLD, 8 << 20)
    if (taken) logger.debug({}, "fixed the allocator's thresholds")
  } catch (err) {
    // koffi is optional, and other C libraries have no need of this.
    logger.debug({ err }, 'left the allocator as it is')
  }
}
