// The app's list of files can lag behind the user: a form library passes each change back a moment later, and a save returns the
// list as it was submitted. So each change by the user is remembered until the app's list includes it.
import type { Item } from '../../client/input/markup'
import type { Receipt } from '../../protocol/receipts'

const framingOf = (file: Receipt | null | undefined): string | null => (file ? `${file.focus} ${file.crop}` : null)

/** What the user has changed, and the app's list does not show yet. */
export class Changes {
  /** By path: the file as it was added or edited, or null if it was removed. */
  #files = new Map<string, Receipt | null>()
  #moved = false

  put(file: Receipt): void {
    this.#files.set(file.path, file)
  }

  remove(file: Receipt): void {
    this.#files.set(file.path, null)
  }

  /** Carries a removal over to the picture that was cut from this path. An edit does not fit the cut picture, so it is dropped. */
  replace(path: string, cut: Receipt): void {
    if (this.#files.get(path) === null) this.remove(cut)
    this.#files.delete(path)
  }

  move(): void {
    this.#moved = true
  }

  clear(): void {
    this.#files.clear()
    this.#moved = false
  }

  has(file: Receipt): boolean {
    return Boolean(this.#files.get(file.path))
  }

  /** Forgets the changes that the app's list (`given`) now includes. */
  confirm(given: readonly Receipt[], list: readonly Item[]): void {
    for (const [path, file] of this.#files) {
      if (framingOf(given.find((each) => each.path === path)) === framingOf(file)) this.#files.delete(path)
    }
    const ours = list.flatMap(({ receipt }) => receipt?.path ?? [])
    const theirs = given.map(({ path }) => path).filter((path) => ours.includes(path))
    if (ours.join('\n') === theirs.join('\n')) this.#moved = false
  }

  /** Returns the app's list with the user's changes applied. Unfinished uploads keep their positions. */
  applyTo<Row extends Item>(given: readonly Receipt[], list: readonly Row[], make: (file: Receipt) => Row): Row[] {
    const rest = [...list]
    const merged: Row[] = []
    const placeOf = new Map<Row, number>()
    for (const file of given) {
      if (this.#files.get(file.path) === null) continue
      const at = rest.findIndex(({ receipt }) => receipt?.path === file.path)
      const [listed] = at < 0 ? [] : rest.splice(at, 1)
      const receipt = this.#files.get(file.path) ?? file
      const item = listed ? (listed.receipt === receipt ? listed : { ...listed, receipt }) : make(receipt)
      placeOf.set(item, listed ? list.indexOf(listed) : list.length)
      merged.push(item)
    }
    const place = (item: Row): number => placeOf.get(item) ?? list.indexOf(item)
    if (this.#moved) merged.sort((a, b) => place(a) - place(b))
    for (const item of rest.filter(({ receipt }) => !receipt || this.has(receipt))) {
      const next = merged.findIndex((other) => place(other) > place(item) && place(other) < list.length)
      merged.splice(next < 0 ? merged.length : next, 0, item)
    }
    return merged
  }
}
