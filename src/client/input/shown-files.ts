import { isReordered } from '../../protocol/merge'
import type { Receipt } from '../../protocol/receipts'
import { isShownEntry, type ShownEntry } from '../../protocol/shown-entry'

/** The files that an app gives to an input. After a failed save, this may be the posted list, with its `ShownEntry`. */
export type Files = Receipt | readonly (Receipt | ShownEntry)[] | null | undefined

/** The receipts in `files`, as an array. Empty values are dropped: form libraries pass `''` for no file. */
export const listOf = (files: Files): Receipt[] =>
  [files].flat().flatMap((file) => (file && !isShownEntry(file) ? file : []))

const entryIn = (files: Files): ShownEntry | undefined => [files].flat().find(isShownEntry)
const pathsOf = (files: readonly Receipt[]): string[] => files.map(({ path }) => path)

/**
 * Tracks the files that an input has shown. The form posts this record, so that the server can tell this user's changes
 * from changes made in another tab.
 */
export class Shown {
  /** Every path that the app has given, in the saved order. The value is the file as it was saved, if that is known. */
  #given = new Map<string, Receipt | undefined>()
  #removed = new Set<string>()
  /** The paths of new uploads, which the app may not have saved yet. */
  #uploads = new Set<string>()
  /**
   * The last submit, kept until the app gives the saved files. That save may have failed or succeeded, so each field that it
   * changed is posted again, even if the user has changed the field back.
   */
  #sent: { paths: string[]; moved: boolean; framed: Set<string> } | undefined

  constructor(files: Files) {
    this.startFrom(files)
  }

  /** Treats these files as the saved ones. Files that were shown earlier still count as shown. */
  startFrom(files: Files): void {
    const entry = entryIn(files)
    const list = listOf(files)
    const earlier = this.#given
    const paths = entry ? [entry.shown].flat() : pathsOf(list)
    // After a failed save, the files include the user's changes, so their saved crop and focus are unknown.
    const saved = new Map(entry ? [] : list.map((file) => [file.path, file]))
    this.#given = new Map(paths.map((path) => [path, saved.get(path)]))
    this.#sent = entry && { paths: pathsOf(list), moved: entry.moved === true, framed: new Set() }
    for (const [path, file] of earlier) if (!this.#given.has(path)) this.#given.set(path, file)
    if (entry) this.add(list)
  }

  /** Adds the unknown files of a list that may include the user's changes, such as `value`. */
  add(files: readonly Receipt[]): void {
    for (const file of files) {
      if (this.#given.has(file.path)) continue
      this.#given.set(file.path, file)
      if (file.signature) this.#uploads.add(file.path)
    }
  }

  uploaded({ path }: Receipt): void {
    this.#uploads.add(path)
  }

  remove({ path }: Receipt): void {
    this.#removed.add(path)
  }

  restore({ path }: Receipt): void {
    this.#removed.delete(path)
  }

  sent(list: readonly Receipt[]): void {
    const framed = list.flatMap((file) => this.#changedFields(file).map((field) => `${field} ${file.path}`))
    const moved = this.#isMoved(list) || isReordered(this.#given.keys(), pathsOf(list))
    this.#sent = { paths: pathsOf(list), moved, framed: new Set(framed) }
  }

  /** Drops the user's changes, and starts again from these files. */
  reset(files: Files): void {
    this.#removed.clear()
    this.startFrom(files)
  }

  /** The receipt to post. For a saved file, `focus` and `crop` are included only if this form changed them. */
  receiptFor(file: Receipt): Receipt {
    const { focus: _, crop: __, ...posted } = file
    return { ...posted, ...Object.fromEntries(this.#changedFields(file).map((field) => [field, file[field]])) }
  }

  /** The `ShownEntry` that the form posts after the receipts of this list. */
  entryFor(list: readonly Receipt[]): ShownEntry {
    const shown = new Set([...this.#given.keys(), ...this.#removed])
    // Leave out new uploads. To the server, a shown file that is not in the record was removed in another tab.
    for (const { path, signature } of list) if (signature && this.#uploads.has(path)) shown.delete(path)
    return { shown: [...shown], moved: this.#isMoved(list) || undefined }
  }

  #isMoved(list: readonly Receipt[]): boolean {
    return this.#sent !== undefined && (this.#sent.moved || isReordered(this.#sent.paths, pathsOf(list)))
  }

  /** The framing fields to post. A file with a signature may be unsaved, so all its framing counts as changed. */
  #changedFields(file: Receipt): ('focus' | 'crop')[] {
    const saved = file.signature ? undefined : this.#given.get(file.path)
    return (['focus', 'crop'] as const).filter(
      (field) => file[field] !== saved?.[field] || this.#sent?.framed.has(`${field} ${file.path}`),
    )
  }
}

/** The `Shown` of a new input. `defaultValue` is what the app has saved, and `value` may include unsaved changes. */
export function shownAtFirst({ value, defaultValue }: { value?: Files; defaultValue?: Files }): Shown {
  const shown = new Shown(defaultValue)
  shown.add(listOf(value))
  return shown
}
