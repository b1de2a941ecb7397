import { givenFiles, type InputLook, type Item, isRunning, savedItem } from '../../client/input/markup'
import { type Files, type Shown, shownAtFirst } from '../../client/input/shown-files'
import type { AttacheError } from '../../protocol/errors'
import type { Framing } from '../../protocol/framing'
import type { Receipt } from '../../protocol/receipts'
import { canRetry, type Messages, messageFor } from '../messages'
import { checkFile, tooManyFiles } from '../transport/limits'
import type { UploadOptions } from '../transport/requests'
import { upload } from '../transport/upload'
import { findCuts } from './cut-pictures'
import { leaveWarning } from './leave-warning'
import { Changes } from './pending-changes'
import { type GetPreviewToken, previewTokens } from './preview-token'

/** One file in a list of uploads. The object is replaced, not mutated, at each change. */
export interface UploadState extends Item {
  /** Identifies the upload in `cancel`, `retry`, `move` and `edit`. */
  id: number
  /** Absent for a file that was saved before. */
  file?: File
  /** Why the upload failed. Show the user `message` instead. */
  error?: Error
}

export interface UploadsOptions
  extends Omit<UploadOptions, 'field' | 'name' | 'onProgress' | 'onReconnecting' | 'signal'>,
    Pick<InputLook, 'field' | 'defaultValue'> {
  /**
   * The files, for a controlled input: the app stores them, and updates them from `onChange`. A change that `value` does not show
   * within a second is undone.
   */
  value?: Files
  /** The most files that the list takes. A further file is listed as failed. Without a `field`, check on the server too. */
  maxFiles?: number | undefined
  /** The text for each error code, or a function that makes it from the error's `details`. */
  messages?: Messages | undefined
  /** Gets the receipts whenever they change. They are always an array, also in an input for one file. */
  onChange?(receipts: Receipt[]): void
  /** Is called for each file when its upload has finished. */
  onUploaded?(receipt: Receipt, upload: UploadState): void
}

export interface UploadList {
  list(): readonly UploadState[]
  /** The record of the files that this list has shown. A form posts it with the receipts. */
  readonly shown: Shown
  previewToken: GetPreviewToken
  /** The upload that `undo` would restore. */
  removed(): UploadState | undefined
  subscribe(listener: () => void): () => void
  /** Lists these files, and uploads them, three at a time. */
  add(files: File | Iterable<File> | ArrayLike<File> | null): void
  /** Stops an upload if it is running, and takes it off the list. */
  cancel(id: number): void
  /** Restores the upload that was cancelled last, at its old position. */
  undo(): void
  /** Starts a failed upload again. */
  retry(id: number): void
  /** Moves a file to this position in the list. */
  move(id: number, index: number): void
  frame(id: number, framing: Framing): void
  /** Stops all uploads, drops the user's changes, and lists the app's files again. */
  reset(): void
  /** Applies options that have changed. */
  refresh(): void
  /** Call this when the form is submitted. The app then decides which of the changes so far are kept. */
  sent(): void
  /** Lists the app's files, plus the user's changes since the form was submitted. */
  rebase(): void
  /** Stops the running uploads. They start again on `resume`. */
  pause(): void
  resume(): void
}

const AT_ONCE = 3
/** If the app's `value` does not include a change after this time, the change is undone. */
const ECHO_MS = 1000
const QUEUED = { status: 'waiting', progress: 0, error: undefined, reconnecting: false } as const

export const receiptsOf = (list: readonly UploadState[]): Receipt[] => list.flatMap(({ receipt }) => receipt ?? [])

/**
 * Creates a list of uploads, of which a few run at a time. `options` is called at each use, so the options may change. If
 * `single` returns true, a finished upload replaces the other files.
 */
export function createUploads(options: () => UploadsOptions, single: () => boolean = () => false): UploadList {
  let lastId = 0
  const saved = (receipt: Receipt): UploadState => ({ id: ++lastId, ...savedItem(receipt) })
  const given = (): Receipt[] => givenFiles(options())
  let list: readonly UploadState[] = given().map(saved)
  let removals: { state: UploadState; index: number }[] = []
  let lastGiven = JSON.stringify(given())
  let reported = lastGiven
  let echoTimer: ReturnType<typeof setTimeout> | undefined
  let isPaused = false
  /** Whether `onChange` was called since the last submit. A form library may then pass our own list back as `defaultValue`. */
  let mayEcho = false
  /** The files as the form last submitted them. */
  let lastSent: Receipt[] = []
  const warnOnLeaving = leaveWarning()
  const changes = new Changes()
  const shown = shownAtFirst(options())
  const isControlled = (): boolean => options().value !== undefined
  const listeners = new Set<() => void>()
  const running = new Map<number, AbortController>()

  const find = (id: number): UploadState | undefined => list.find((each) => each.id === id)
  const limit = (): number => (single() ? Infinity : (options().maxFiles ?? Infinity))
  let lastLimit = limit()
  const hasRoom = (among: readonly UploadState[]): boolean => among.filter(({ error }) => !error).length < limit()

  function explained(state: UploadState, among: readonly UploadState[]): UploadState {
    const { error } = state
    const message = error && messageFor(error, options().messages)
    const helps = error && hasRoom(among) && ((error as AttacheError).code === 'too_many_files' || canRetry(error))
    return state.message === message && state.canRetry === helps ? state : { ...state, message, canRetry: helps }
  }

  /** The app's list can grow while the user adds files. If the total exceeds `maxFiles`, the newest uploads fail. */
  function withinLimit(next: readonly UploadState[]): readonly UploadState[] {
    const excess = receiptsOf(next).length - limit()
    if (excess <= 0) return next
    const appPaths = new Set(given().map(({ path }) => path))
    const refused = next.filter(({ file, receipt }) => file && receipt && !appPaths.has(receipt.path)).slice(-excess)
    return next.map((state) => {
      const { receipt, ...rest } = state
      if (!receipt || !refused.includes(state)) return state
      changes.remove(receipt)
      return { ...rest, status: 'error', progress: 0, error: tooManyFiles(limit()) }
    })
  }

  function set(wanted: readonly UploadState[]): void {
    const next = withinLimit(wanted)
    list = next.map((state) => explained(state, next))
    for (const [id, controller] of running) if (!find(id) && running.delete(id)) controller.abort()
    warnOnLeaving(!isPaused && list.some(isRunning))
    for (const listener of listeners) listener()
    const waiting = !isPaused && running.size < AT_ONCE && list.find(({ status }) => status === 'waiting')
    if (waiting) void run(waiting)
    report()
  }

  function report(): void {
    const now = JSON.stringify(receiptsOf(list))
    if (now === reported) return
    reported = now
    clearTimeout(echoTimer)
    mayEcho = options().onChange !== undefined
    if (isControlled()) echoTimer = setTimeout(revertToValue, ECHO_MS)
    options().onChange?.(receiptsOf(list))
  }

  function revertToValue(): void {
    changes.clear()
    takeGiven()
  }

  function merged(): UploadState[] {
    const next = changes.applyTo(given(), list, saved)
    const chosen = single() && next.find(({ receipt }) => receipt && changes.has(receipt))
    return chosen ? next.filter((each) => each === chosen || !each.receipt) : next
  }

  /** Puts each picture that `save` has cut in the place of its source, wherever the user has moved that since. */
  function takeCuts(): void {
    const cuts = findCuts([...lastSent, ...receiptsOf(list)], given())
    const asCut = (state: UploadState): UploadState => {
      const cut = state.receipt && cuts.get(state.receipt.path)
      return cut ? saved(cut) : state
    }
    for (const [path, cut] of cuts) changes.replace(path, cut)
    lastSent = lastSent.filter(({ path }) => !cuts.has(path))
    list = list.map(asCut)
    removals = removals.map(({ state, index }) => ({ state: asCut(state), index }))
  }

  /** Switches to the app's list. `onChange` is not called for a list that came from the app. */
  function takeGiven(): void {
    const next = merged()
    const now = JSON.stringify(receiptsOf(next))
    if (now === lastGiven || isControlled()) reported = now
    const paths = (among: readonly UploadState[]): string => `${receiptsOf(among).map(({ path }) => path)}`
    if (paths(next) !== paths(list)) removals = []
    set(next)
  }

  const changed = (id: number, fields: Partial<UploadState>): UploadState[] =>
    list.map((each) => (each.id === id ? { ...each, ...fields } : each))

  async function run({ id, file }: UploadState): Promise<void> {
    const controller = new AbortController()
    const { signal } = controller
    const show = (fields: Partial<UploadState>): void => void (signal.aborted || set(changed(id, fields)))
    running.set(id, controller)
    const uploading = upload(file as File, {
      ...options(),
      name: undefined,
      signal,
      onProgress: ({ loaded, total }) => show({ progress: total && loaded / total }),
      onReconnecting: (reconnecting) => show({ reconnecting }),
    })
    show({ status: 'uploading' })
    const outcome = await uploading.then(
      (receipt) => ({ status: 'done', progress: 1, receipt }) as const,
      (error: Error) => ({ status: 'error', error: error || new Error('The upload failed.') }) as const,
    )
    if (signal.aborted) return
    running.delete(id)
    const next = changed(id, { ...outcome, reconnecting: false })
    if (outcome.status === 'error') return set(next)
    const replaced = single() ? list.filter(({ receipt }) => receipt) : []
    for (const receipt of receiptsOf(replaced)) {
      changes.remove(receipt)
      shown.remove(receipt)
    }
    // In a single-file input, Undo would add a second file.
    if (single()) removals = []
    changes.put(outcome.receipt)
    shown.uploaded(outcome.receipt)
    set(next.filter((each) => !replaced.includes(each)))
    const done = find(id)
    if (done?.receipt) options().onUploaded?.(outcome.receipt, done)
  }

  /** The first state of an added file. A file that fails the checks does not count towards `maxFiles`. */
  function newUpload(file: File, among: readonly UploadState[]): UploadState {
    const state = { id: ++lastId, name: file.name, file, progress: 0 }
    try {
      checkFile(file, options(), options().params)
      if (!hasRoom(among)) throw tooManyFiles(limit())
      return { ...state, status: 'waiting' }
    } catch (error) {
      return { ...state, status: 'error', error: error as Error }
    }
  }

  const inserted = (state: UploadState, index: number): UploadState[] => {
    const others = list.filter(({ id }) => id !== state.id)
    others.splice(Math.max(0, index), 0, state)
    return others
  }

  return {
    list: () => list,
    shown,
    previewToken: previewTokens(options),
    removed: () => removals.at(-1)?.state,
    subscribe(listener) {
      listeners.add(listener)
      return () => void listeners.delete(listener)
    },
    add(files) {
      const added = files instanceof Blob ? [files] : Array.from(files ?? [])
      if (added.length === 0) return
      // In a single-file input, the saved file stays until its replacement is uploaded.
      const next = list.filter(({ receipt }) => receipt || !single())
      for (const file of single() ? added.slice(0, 1) : added) next.push(newUpload(file, next))
      removals = []
      set(next)
    },
    cancel(id) {
      const state = find(id)
      if (!state) return
      removals.push({ state, index: list.indexOf(state) })
      if (state.receipt) {
        changes.remove(state.receipt)
        shown.remove(state.receipt)
      }
      set(list.filter((each) => each !== state))
    },
    undo() {
      const last = removals.pop()
      if (!last) return
      const { state, index } = last
      if (state.receipt) {
        changes.put(state.receipt)
        shown.restore(state.receipt)
      }
      set(inserted(isRunning(state) ? { ...state, ...QUEUED } : state, index))
    },
    retry(id) {
      if (!find(id)?.error || !hasRoom(list)) return
      // The retried file may take the last free place, so Undo could exceed `maxFiles`.
      if (limit() < Infinity) removals = []
      set(changed(id, QUEUED))
    },
    move(id, index) {
      const state = find(id)
      if (!state) return
      changes.move()
      set(inserted(state, index))
    },
    frame(id, framing) {
      const before = find(id)?.receipt
      if (!before) return
      const receipt = { ...before, ...framing }
      changes.put(receipt)
      set(changed(id, { receipt }))
    },
    reset() {
      changes.clear()
      removals = []
      if (!isControlled()) shown.reset(options().defaultValue)
      set(merged().filter(({ receipt }) => receipt))
    },
    refresh() {
      const isLowered = limit() < lastLimit
      lastLimit = limit()
      // Undo could exceed the new, lower `maxFiles`.
      if (isLowered && removals.length > 0) {
        removals = []
        set(list)
      }
      const now = JSON.stringify(given())
      if (now !== lastGiven) {
        lastGiven = now
        const isEcho = mayEcho && now === reported
        if (isControlled() || isEcho) shown.add(given())
        else shown.startFrom(options().defaultValue)
        takeCuts()
        changes.confirm(given(), list)
        takeGiven()
      } else if (withinLimit(list).some((state, at) => explained(state, list) !== list[at])) set(list)
    },
    sent() {
      if (!isControlled()) changes.clear()
      lastSent = receiptsOf(list)
      shown.sent(lastSent)
      mayEcho = false
      removals = []
      set(list)
    },
    rebase() {
      if (!isControlled()) shown.startFrom(options().defaultValue)
      set(merged())
    },
    pause() {
      isPaused = true
      clearTimeout(echoTimer)
      for (const controller of running.values()) controller.abort()
      running.clear()
      set(list.map((state) => (isRunning(state) ? { ...state, ...QUEUED } : state)))
    },
    resume() {
      isPaused = false
      set(list)
    },
  }
}
