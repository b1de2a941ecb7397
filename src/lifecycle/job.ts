import type { Logger } from '../defog/logger'

/**
 * Work that must be done even if this process dies. Jobs are stored as JSON, so this shape must stay compatible.
 * - `delete` and `backup` do the work of the routes with those names.
 * - `notify` calls `onDelete` for deleted files. It is a separate job, so that a hook that hangs delays no delete.
 * - `convert` makes the video of one preset from one file.
 * - `erase` deletes all that one owner has. It has no paths.
 * - `discard` removes an upload that got no receipt.
 * - `abandon` removes the parts of an unfinished multipart write. It never removes the file itself.
 */
export interface Job {
  v: 1
  kind: 'delete' | 'notify' | 'backup' | 'convert' | 'erase' | 'discard' | 'abandon'
  /** The configured host's name. Its credentials stay in the configuration. */
  host: string
  paths: string[]
  /** The base of view URLs, for `onDelete`. */
  base?: string
  /** In a `delete` that is partly done: the paths for which a call of `onDelete` has been scheduled already. */
  notified?: string[]
  /** In a `notify` that has failed: how many paths the next call gets. */
  batchSize?: number
  /** In a `notify`: the files are held, and not deleted. */
  held?: true
  /** In a `convert`: the preset's name, and a random id under which the job holds its turn. */
  conversion?: { preset: string; id: string }
  /** In an `erase`: the hash of the subject, a random id, and the time of the call. */
  erasure?: { owner: string; id: string; at: number }
}

/** `held` stands before the paths, so that a job that is salvaged cannot report held files as deleted. */
export function jobFor(kind: Job['kind'], host: { name: string }, paths: string[], held?: true): Job {
  return { v: 1, kind, host: host.name, ...(held && { held }), paths }
}

const KINDS = ['delete', 'notify', 'backup', 'convert', 'erase', 'discard', 'abandon']

const isPathList = (value: unknown): boolean => Array.isArray(value) && value.every((path) => typeof path === 'string')

export function readJob(value: unknown): Job {
  const job = Object(value) as Job
  const { paths, notified = [], batchSize = 1 } = job
  const isWhole = isPathList(paths) && isPathList(notified) && Number.isInteger(batchSize) && batchSize > 0
  if (job.v === 1 && KINDS.includes(job.kind) && typeof job.host === 'string' && isWhole) return job
  throw new Error('The job is damaged, or was written by a later version.')
}

const TEXT = String.raw`"(?:[^"\\\0-\x1f]|\\["\\/bfnrt]|\\u[\da-f]{4})*"`
const JOB_START = new RegExp(
  String.raw`^\{"v":1,"kind":${TEXT},"host":${TEXT},(?:"held":true,)?"paths":\[${TEXT}(?:,${TEXT})*`,
)

/** Recovers a job from a file that was cut short or partly zeroed. The job has only the paths that are still readable. */
export function salvageJob(text: string): Job | undefined {
  try {
    return readJob(JSON.parse(`${JOB_START.exec(text)?.[0]}]}`))
  } catch {
    return undefined
  }
}

/** The pause before a failed job is retried. It grows to about 15 seconds, and jobs are retried for ever. */
export function backoffMs(failures: number): number {
  return Math.min(250 * 2 ** (failures - 1), 15_000) * (0.75 + Math.random() / 2)
}

const FAILURES_BEFORE_ALARM = 5
const NAMED_PATHS = 10

/** Logs only the 1st, 2nd, 4th, 8th… failure of a job, so that a long outage does not flood the log. */
export function logFailure(
  logger: Logger,
  id: string | undefined,
  job: Job | undefined,
  failures: number,
  err: unknown,
): void {
  if ((failures & (failures - 1)) !== 0) return
  const fields = { job: id, kind: job?.kind, host: job?.host, paths: job?.paths?.slice(0, NAMED_PATHS), failures, err }
  logger[failures > FAILURES_BEFORE_ALARM ? 'error' : 'warn'](fields, 'a job failed, and is kept for another try')
}
