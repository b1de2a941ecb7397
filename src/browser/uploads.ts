import { nameOf } from '../protocol/paths'
import type { Receipt } from '../protocol/receipts'
import type { UploadOptions } from './transport'
import { upload } from './upload'

/** One file in a list of uploads. A change makes a new object. */
export interface UploadState {
  id: number
  name: string
  /** Absent for a file that was saved before. */
  file?: File
  status: 'waiting' | 'uploading' | 'done' | 'error'
  /** From 0 to 1. */
  progress: number
  receipt?: Receipt
  error?: Error
}

export interface UploadsOptions extends Omit<UploadOptions, 'name' | 'onProgress' | 'signal'> {
  onUploaded?(receipt: Receipt, upload: UploadState): void
}

export interface Uploads {
  list(): readonly UploadState[]
  subscribe(listener: () => void): () => void
  add(files: File | Iterable<File> | ArrayLike<File> | null): void
  /** Stops an upload if it is running, and takes it off the list. */
  cancel(id: number): void
  retry(id: number): void
  /** Stops everything, and lists these files as done. */
  reset(saved?: readonly Receipt[]): void
}

const AT_ONCE = 3

export const isRunning = ({ status }: UploadState): boolean => status === 'waiting' || status === 'uploading'

/** A list of uploads, a few running at a time. The options are asked for at each start, so they may change. */
export function createUploads(options: () => UploadsOptions): Uploads {
  let list: readonly UploadState[] = []
  let lastId = 0
  const listeners = new Set<() => void>()
  const running = new Map<number, AbortController>()

  function set(next: readonly UploadState[]): void {
    list = next
    for (const listener of listeners) listener()
    const waiting = running.size < AT_ONCE && list.find(({ status }) => status === 'waiting')
    if (waiting) void run(waiting)
  }

  const change = (id: number, changes: Partial<UploadState>): void =>
    set(list.map((each) => (each.id === id ? { ...each, ...changes } : each)))

  async function run({ id, file }: UploadState): Promise<void> {
    const controller = new AbortController()
    running.set(id, controller)
    change(id, { status: 'uploading' })
    const onProgress: UploadOptions['onProgress'] = ({ loaded, total }) =>
      change(id, { progress: total && loaded / total })
    const outcome = await upload(file as File, {
      ...options(),
      name: undefined,
      onProgress,
      signal: controller.signal,
    }).then(
      (receipt) => ({ status: 'done', progress: 1, receipt }) as const,
      (error: Error) => ({ status: 'error', error }) as const,
    )
    running.delete(id)
    change(id, outcome)
    const done = list.find((each) => each.id === id)
    if (done?.receipt) options().onUploaded?.(done.receipt, done)
  }

  return {
    list: () => list,
    subscribe(listener) {
      listeners.add(listener)
      return () => void listeners.delete(listener)
    },
    add(files) {
      const added = files instanceof Blob ? [files] : Array.from(files ?? [])
      set([
        ...list,
        ...added.map((file) => ({ id: ++lastId, name: file.name, file, status: 'waiting', progress: 0 }) as const),
      ])
    },
    cancel(id) {
      running.get(id)?.abort()
      set(list.filter((each) => each.id !== id))
    },
    retry(id) {
      if (list.some((each) => each.id === id && each.error))
        change(id, { status: 'waiting', progress: 0, error: undefined })
    },
    reset(saved = []) {
      for (const controller of running.values()) controller.abort()
      set(saved.map((receipt) => ({ id: ++lastId, name: nameOf(receipt.path), status: 'done', progress: 1, receipt })))
    },
  }
}
