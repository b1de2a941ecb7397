// The commands for operators and cron: usage, erase and sweep. Results go to stdout, and progress to stderr.
import { parseArgs } from 'node:util'
import { configError, number, parse } from '../config/schemas'
import { type Attache, createAttache } from '../server/attache'
import { optionsFrom, vhostsFrom } from './environment'

const HOST = { host: { type: 'string' } } as const
const DRY_RUN = { 'dry-run': { type: 'boolean' } } as const
const PROGRESS_MS = 2000

/** Makes a name from the store safe for a terminal. */
const printable = (text: string): string => text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, '?')
const files = (count: number): string => `${count} ${count === 1 ? 'file' : 'files'}`

function subjectIn(command: string, positionals: string[]): string {
  if (positionals.length === 1 && positionals[0]) return positionals[0]
  throw Object.assign(new Error(`${command} takes one subject.`), { code: 'ERR_PARSE_ARGS' })
}

/** Runs `work` with the configured hosts. While it runs, the last text given to `show` is printed every few seconds. */
async function operate(work: (attache: Attache, show: (progress: string) => void) => Promise<void>): Promise<void> {
  const vhosts = await vhostsFrom(process.env)
  if (!vhosts) throw configError('The configuration', 'there is none. Set VHOST, or run this beside config/vhost.yml')
  // The process is about to exit, so no delete may be left to the background.
  // The hourly cleanup must never start, since it would delete files during a dry run.
  const own = { inlineJob: true, consumeJobs: false, cacheEvictionIntervalSeconds: 2_000_000 }
  const attache = createAttache(vhosts, { ...optionsFrom(process.env), ...own })
  let progress = 'Listing'
  const timer = setInterval(() => console.error(`${progress}…`), PROGRESS_MS)
  try {
    await attache.start()
    await work(attache, (text) => {
      progress = text
    })
  } finally {
    clearInterval(timer)
    await attache.close()
  }
}

export function usage(args: string[]): Promise<void> {
  const { values, positionals } = parseArgs({ args, options: HOST, allowPositionals: true })
  const subject = subjectIn('usage', positionals)
  return operate(async (attache) => console.log(JSON.stringify(await attache.usage(subject, values))))
}

export function erase(args: string[]): Promise<void> {
  const { values, positionals } = parseArgs({ args, options: { ...HOST, ...DRY_RUN }, allowPositionals: true })
  const [subject, { host }] = [subjectIn('erase', positionals), values]
  return operate(async (attache, show) => {
    const before = await attache.usage(subject, { host })
    const amount = `${files(before.files)}, and ${before.bytes} bytes with unfinished uploads`
    if (values['dry-run']) {
      for await (const { path } of attache.list(subject, { host })) console.log(printable(path))
      return console.log(`Would erase ${amount}.`)
    }
    const onProgress = (done: number): void => show(`Erased ${Math.min(done, before.files)} of ${files(before.files)}`)
    onProgress(0)
    await attache.erase(subject, { host, ...{ onProgress } })
    console.log(`Erased ${amount}.`)
  })
}

export function sweep(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: { ...HOST, ...DRY_RUN, 'older-than': { type: 'string' } } })
  const { host, 'dry-run': dryRun, 'older-than': seconds } = values
  const olderThan = seconds === undefined ? undefined : parse('--older-than', number(0), seconds)
  return operate(async (attache, show) => {
    const onProgress = ({ found, deleted }: { found: number; deleted: number }): void =>
      show(`Found ${files(found)} to delete, and deleted ${deleted}`)
    const { deleted, complete } = await attache.sweep({ host, olderThan, dryRun, onProgress })
    for (const path of deleted) console.log(printable(path))
    const more = complete ? '' : ' There are more, so run this again.'
    console.log(`${dryRun ? 'Would delete' : 'Deleted'} ${files(deleted.length)} that no record saved.${more}`)
  })
}
