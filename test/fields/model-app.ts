// An app with versioned records, and its users' tabs. The property test and the soak both play it.
import assert from 'node:assert/strict'
import { defineFields } from '../../src/client'
import { Shown } from '../../src/client/input/shown-files'
import { isCutOf } from '../../src/records/cut-paths'
import { pathsOf } from './setting'

export const FIELDS = defineFields({ photos: { accept: 'picture/*', maxFiles: 3 }, cover: { accept: 'picture/*' } })
const NAMES = Object.keys(FIELDS)
const CROPS = ['0,0,40,30', '0,0,20,15']

export class DatabaseError extends Error {}

export const filesOf = (values) => NAMES.flatMap((name) => values[name] ?? [])

/** The app's table. Each commit is checked against what the tab's user did. */
export class Records {
  rows = new Map()
  /** The record that has saved each path. It is remembered after the record drops the file. */
  #owners = new Map()

  get(id) {
    if (!this.rows.has(id)) this.rows.set(id, { version: 0, files: { photos: [], cover: null } })
    return this.rows.get(id)
  }

  /** Each saved file, as `[record, file]`. */
  get saved() {
    return [...this.rows].flatMap(([id, { files }]) => filesOf(files).map((file) => [id, file]))
  }

  get paths() {
    return this.saved.map(([, { path }]) => path)
  }

  commit(id, version, files, { touched }) {
    const row = this.get(id)
    if (row.version !== version) throw new DatabaseError('The record has changed.')
    const [before, after] = [pathsOf(filesOf(row.files)), pathsOf(filesOf(files))]
    assert.ok(files.photos.length <= FIELDS.photos.maxFiles, `${id} has more files than maxFiles`)
    assert.equal(new Set(after).size, after.length, `${id} has a file twice`)
    for (const path of before)
      assert.ok(after.includes(path) || touched.has(path), `${id} lost ${path}, which its form did not remove or crop`)
    for (const path of after.filter((path) => !before.includes(path))) {
      assert.ok(!this.#owners.has(path), `${id} got ${path}, which ${this.#owners.get(path)} has or had`)
      this.#owners.set(path, id)
    }
    this.rows.set(id, { version: version + 1, files: structuredClone(files) })
  }
}

/** One open form. It tells `Shown` of each change, as the input does. */
export class Tab {
  constructor(
    readonly records,
    readonly record,
    readonly user,
  ) {
    this.reload()
  }

  reload() {
    const { files } = this.records.get(this.record)
    const inputFor = (saved) => ({ list: [saved ?? []].flat(), shown: new Shown(saved) })
    this.inputs = Object.fromEntries(NAMES.map((name) => [name, inputFor(files[name])]))
    /** The paths that the user has removed or cropped. */
    this.touched = new Set()
  }

  /** Shows the saved files with no reload, as a React app does. */
  show(files) {
    for (const [name, input] of Object.entries(this.inputs)) {
      input.list = [files[name] ?? []].flat()
      input.shown.startFrom(files[name])
    }
  }

  add(receipt) {
    const { list, shown } = this.inputs[receipt.field]
    if (pathsOf(list).includes(receipt.path)) return
    if (receipt.field === 'cover' && list.length) this.remove('cover', 0)
    shown.uploaded(receipt)
    list.push(receipt)
  }

  remove(name, at) {
    const { list, shown } = this.inputs[name]
    const [file] = list.splice(at, 1)
    shown.remove(file)
    this.touched.add(file.path)
  }

  crop(name, at, crop) {
    const { list } = this.inputs[name]
    list[at] = { ...list[at], crop }
    this.touched.add(list[at].path)
  }

  /** Removes, moves, crops or points at one file. Gives what it did. */
  edit(random) {
    const name = random(3) ? 'photos' : 'cover'
    const { list } = this.inputs[name]
    const at = random(list.length)
    const change = ['remove', 'remove', 'move', 'crop', 'focus'][random(5)]
    const file = list[at]
    if (!file) return 'changes nothing'
    if (change === 'remove') this.remove(name, at)
    if (change === 'move') list.splice(random(list.length), 0, ...list.splice(at, 1))
    if (change === 'crop') this.crop(name, at, CROPS[random(CROPS.length)])
    if (change === 'focus') list[at] = { ...file, focus: `0.${1 + random(9)}x0.5` }
    return `${change} ${file.path}`
  }

  /** Gives the form, and what its user meant by it. */
  submit() {
    const form = new FormData()
    for (const [name, { list, shown }] of Object.entries(this.inputs)) {
      for (const file of list) form.append(name, JSON.stringify(shown.receiptFor(file)))
      form.append(name, JSON.stringify(shown.entryFor(list)))
      shown.sent(list)
    }
    const listed = NAMES.flatMap((name) => this.inputs[name].list)
    return { form, listed, touched: new Set(this.touched) }
  }

  /** The app's handler of the form. `around` runs the commit, and may delay it, or fail before or after it. */
  async save(saver, submitted, around = (commit) => commit()) {
    const { records, record, user } = this
    const { version, files: before } = records.get(record)
    const result = await saver.save(submitted.form, { subject: user, record, before }, (files) =>
      around(() => records.commit(record, version, files, submitted)),
    )
    checkResult(submitted, before, result)
    return { ...result, version }
  }
}

/** Each upload is saved or reported, and each removed or cropped file has gone, unless its field has a problem. */
function checkResult({ listed, touched }, before, { files, problems }) {
  const after = pathsOf(filesOf(files))
  const hasProblem = (name) => problems.some(({ field }) => field === name)
  for (const { path, field } of listed.filter(({ signature }) => signature)) {
    const isSaved = after.includes(path) || after.some(isCutOf(path))
    assert.ok(isSaved || hasProblem(field), `${path} was left out, and no problem says so`)
  }
  for (const { path, field } of filesOf(before)) {
    const file = listed.find((each) => each.path === path)
    if (touched.has(path) && (!file || file.crop))
      assert.ok(!after.includes(path) || hasProblem(field), `${path} was removed or cropped, and stayed`)
  }
}
