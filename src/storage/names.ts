import { InvalidKey } from '../defog/errors'
import { fitsOnDisk } from '../defog/keys'
import { within } from '../defog/waiting'
import { extensionOf, randomHex } from '../protocol/paths'
import { MARKERS_FOLDER } from './markers'
import type { StoreFolder } from './store-folder'

/** Every known store takes the other characters. */
const UNUSUAL = /[^\w .()-]/gu
/** An upload waits no longer for the answer. A store that is so slow is about to fail anyway. */
const PATIENCE_MS = 3000

/** A character that stands for its whole kind: a sign of ASCII for itself, then other letters, and those of four bytes. */
const sampleOf = (char: string): string => (char <= '\x7f' ? char : char.length === 1 ? 'é' : '🙂')

/** The name with only characters that every store takes, such as `Cafe _1_.jpg` for `Café [1].jpg`. */
export function plainName(name: string): string {
  const plain = (text: string): string => text.normalize('NFD').replace(/\p{M}/gu, '').normalize().replace(UNUSUAL, '_')
  const extension = extensionOf(name)
  const stem = plain(name.slice(0, name.length - extension.length))
  return `${/[a-z\d]/i.test(stem) ? stem : 'upload'}${plain(extension)}`.replace(/[. ]+$/, '')
}

/**
 * Finds the name under which a host's stores can hold an upload. Supabase, for one, refuses brackets and all letters outside
 * ASCII. The only way to know is to try, so each kind of character is tried once in a process, with an empty file.
 */
export class Names {
  readonly #answers = new Map<string, Promise<boolean>>()

  constructor(private readonly stores: StoreFolder[]) {}

  async storable(name: string): Promise<string> {
    // MinIO refuses a name of only dots and spaces.
    if (/^[. ]+$/.test(name)) return plainName(name)
    if (this.stores.some(({ isLocal }) => isLocal) && !fitsOnDisk(name)) return `_${plainName(name)}`
    const samples = new Set(name.match(UNUSUAL)?.map(sampleOf))
    if (samples.size === 0) return name
    const answers = Promise.all([...samples].map((sample) => this.#takes(sample)))
    const isRefused = await within(
      PATIENCE_MS,
      answers.then((all) => all.includes(false)),
    )
    return isRefused === true ? plainName(name) : name
  }

  #takes(char: string): Promise<boolean> {
    const answer = this.#answers.get(char) ?? this.#try(char)
    this.#answers.set(char, answer)
    return answer
  }

  async #try(char: string): Promise<boolean> {
    // A probe that is left behind in this folder goes after a day.
    const path = `${MARKERS_FOLDER}name-${randomHex(8)}${char}x`
    async function tryIn(store: StoreFolder): Promise<void> {
      await store.writeBytes(path, Buffer.alloc(0))
      await store.delete(path).catch(() => {})
    }
    // An outage says nothing about the name, so the next upload asks again. One refusal is an answer, whatever the other store does.
    const unlessRefused = (error: unknown): unknown =>
      error instanceof InvalidKey ? Promise.reject(error) : this.#answers.delete(char)
    const tries = this.stores.filter(({ isLocal }) => !isLocal).map((store) => tryIn(store).catch(unlessRefused))
    return Promise.all(tries).then(
      () => true,
      () => false,
    )
  }
}
