// The server's side of `save`: all that must happen before the app commits its record.
import pMap from 'p-map'
import { NoCloudFile } from '../defog/errors'
import type { FoundFile } from '../defog/mirror'
import { Queue } from '../defog/queue'
import type { Backups } from '../lifecycle/backups'
import type { Tombstones } from '../lifecycle/tombstones'
import { AttacheError } from '../protocol/errors'
import { declaredField, type HostField } from '../protocol/fields'
import { fieldOf } from '../protocol/paths'
import type { AttacheFile } from '../protocol/receipts'
import type { FieldToSave, PreparedSave, ProblemCode, SaveRequest } from '../protocol/saving'
import { type Claim, ownerOf } from '../storage/file-states'
import type { Host } from '../storage/host'
import type { Cutter } from './cutter'
import { type MergedField, mergeField, type TakeFile } from './merge-field'

interface Needs {
  cutter: Cutter
  backups: Backups
  tombstones: Tombstones
}

/** How many files of one save are claimed at once, and how many are cut. */
const AT_ONCE = { claims: 24, cuts: 2 }

/** Whether an error is about this one file, and is not a failure of ours. */
const isAboutFile = (error: unknown): boolean =>
  error instanceof NoCloudFile || (error instanceof AttacheError && error.status < 500)

function fieldFor(host: Host, { name, before }: FieldToSave): HostField {
  const field = declaredField(host.fields, name, 'invalid_config')
  if (field.maxFiles > 1 || before.length <= 1) return field
  throw new AttacheError('invalid_config', `before.${name} has ${before.length} files, and that field holds one.`)
}

/** One call of `save`. */
class Save {
  readonly #claims = new Queue({ concurrency: AT_ONCE.claims })
  readonly #cuts = new Queue({ concurrency: AT_ONCE.cuts })

  constructor(
    private readonly needs: Needs,
    private readonly host: Host,
    private readonly request: SaveRequest,
  ) {}

  async prepare(): Promise<PreparedSave> {
    const { host, request } = this
    const fields = request.fields.map((given) => ({ ...given, field: fieldFor(host, given) }))
    const merged = await Promise.all(fields.map(({ field, ...given }) => this.#merge(field, given))).catch((error) => {
      this.#claims.clear()
      this.#cuts.clear()
      throw error
    })
    const kept = new Set(merged.flatMap(({ files }) => files.map(({ path }) => path)))
    const removed = new Set(fields.flatMap(({ before }) => before.flatMap(({ path }) => (kept.has(path) ? [] : path))))
    const dropped = await pMap(removed, (path) => this.#beginDrop(path), { concurrency: AT_ONCE.claims })
    const values = fields.map(({ field }, at) => {
      const { files } = merged[at] as MergedField
      return [field.name, field.maxFiles > 1 ? files : (files[0] ?? null)]
    })
    return {
      files: Object.fromEntries(values),
      problems: merged.flatMap(({ problems }) => problems),
      dropped: [...new Set([...dropped.flat(), ...merged.flatMap(({ uncut }) => uncut)])].filter(
        (path) => !kept.has(path),
      ),
    }
  }

  async #merge(field: HostField, { before, posted }: FieldToSave): Promise<MergedField> {
    if (!posted) return { files: before, problems: [], uncut: [] }
    const take: TakeFile = async (file, { isNew, crop }) => {
      // The uncut picture gets no backup, since it is about to be deleted.
      const refusal = isNew && (await this.#claims.add(() => this.#takeUpload(file.path, { backUp: !crop })))
      return refusal || (crop ? this.#cuts.add(() => this.#cut(field, file, crop)) : file)
    }
    return mergeField({ keys: this.host.keys ?? [], subject: this.request.subject, field, before }, posted, take)
  }

  /** Claims a file for the record. Gives the problem if it cannot. */
  async #claim(path: string, more?: Partial<Claim>): Promise<ProblemCode | undefined> {
    const { record, subject } = this.request
    const claim = await this.host.states.claim({ v: 1, path, record, owner: ownerOf(subject), ...more })
    if (!claim || claim.record === null) return 'not_found'
    if (claim.record !== record) return 'already_used'
    return claim.dropped && 'not_found'
  }

  /**
   * Claims first, and only then looks for the file. A delete removes the claim last, so a claim that succeeds because of a
   * delete is sure to find the file gone.
   */
  async #takeUpload(path: string, { backUp }: { backUp: boolean }): Promise<ProblemCode | undefined> {
    const { host } = this
    const refusal = await this.#claim(path)
    if (refusal) return refusal
    const deleted = this.#isDeleted(path)
    const [isStored, isDeleted, notBackedUp] = await Promise.all([
      // This also tells the cache that the file is saved, so its first view does not have to ask.
      host.cache.refresh(path, () => this.#findSaved(path, deleted)),
      deleted,
      backUp && this.#backUp(path),
      // The claim overrides the marker, so a marker that stays does no harm. The sweep removes it.
      host.states.removeMarker(path).catch(() => {}),
    ])
    if (!isStored && !(await host.cache.isStored(path))) await host.states.remove(path)
    return !isStored || isDeleted ? 'not_found' : notBackedUp || undefined
  }

  /** What a view would find of a file that has just been claimed, with fewer requests. */
  async #findSaved(path: string, deleted: Promise<boolean>): Promise<FoundFile | undefined> {
    const { store, backup, owners } = this.host
    const inStore = store.head(path)
    const isInFirstStore = async (): Promise<boolean> => (await inStore) !== undefined
    const [own, isHeld, isDeleted] = await Promise.all([inStore, owners?.holds.isHeld(path, isInFirstStore), deleted])
    const file = isDeleted ? undefined : (own ?? (await backup?.head(path)))
    return file && isHeld ? { ...file, hidden: true } : file
  }

  async #isDeleted(path: string): Promise<boolean> {
    return this.needs.tombstones.has(this.host, path) || this.host.markers.has(path)
  }

  async #backUp(path: string): Promise<ProblemCode | undefined> {
    try {
      return void (await this.needs.backups.request(this.host, [path]))
    } catch (error) {
      if (!isAboutFile(error)) throw error
      return (error as AttacheError).code === 'not_found' ? 'not_found' : 'invalid_receipt'
    }
  }

  async #cut(field: HostField, source: AttacheFile, crop: string): Promise<AttacheFile | ProblemCode> {
    // In a record with several editors, the picture stays its uploader's.
    const recorded = await this.host.owners?.files.find(source.path)
    const owner = recorded?.owner ?? ownerOf(String(source.subject ?? this.request.subject))
    const claim = async (path: string): Promise<boolean> =>
      !(await this.#isDeleted(path)) &&
      (await this.host.states.countCut(source.path, path)) &&
      !(await this.#claim(path, { owner, source: source.path }))
    const cut = await this.needs.cutter
      .cut(this.host, { field, source, crop, owner, claim })
      .catch((error: unknown) => {
        if (!isAboutFile(error)) throw error
      })
    return !cut || (await this.#backUp(cut.path)) ? 'edit_failed' : cut
  }

  /**
   * Gives the paths to delete for a file that the record drops: none if another record has it. The claim is marked before the
   * commit. Otherwise a form that is sent again could put the file back, between the commit and the delete.
   */
  async #beginDrop(path: string): Promise<string[]> {
    const { states } = this.host
    const { record } = this.request
    const claim = fieldOf(path) ? await states.markDropped(path, record) : undefined
    if (claim && claim.record !== record) return []
    // The save that cut this picture may not have deleted the uncut one yet.
    const source = claim?.source && fieldOf(claim.source) ? await states.markDropped(claim.source, record) : undefined
    return source?.record === record ? [path, source.path] : [path]
  }
}

export class Saves {
  constructor(private readonly needs: Needs) {}

  /** Checks, merges, claims, cuts and backs up. It deletes nothing, and it can be repeated with the same result. */
  prepare(host: Host, request: SaveRequest): Promise<PreparedSave> {
    return new Save(this.needs, host, request).prepare()
  }
}
