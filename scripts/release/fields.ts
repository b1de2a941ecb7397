// The part of a release's fixtures that fields and quotas leave: claims, holds, owners' records and an erasure.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { ORIGIN, tusRequest, WITH_FIELDS } from '../../test/release/setting'
import type { Tools } from './make-fixtures'

/** Leaves a field's file in each state, an open upload, and a call of `onDelete` for a hold that is still due. */
export async function makeFields({ start, saveWithoutCache, drawPhoto, down }: Tools) {
  const attache = start('fields', WITH_FIELDS, { onDelete: down })
  const jpeg = await drawPhoto()
  const subject = 'user-7'
  const upload = (name: string) => attache.upload(jpeg, { name: `${name}.jpg`, field: 'photo', subject })
  const receipts = {
    saved: await upload('saved'),
    unsaved: await upload('unsaved'),
    held: await upload('held'),
    dropped: await upload('dropped'),
  }
  async function save(record: string, photo: object | null, before = null, commit = () => {}) {
    const { files, problems } = await attache.save({ photo }, { subject, record, before: { photo: before } }, commit)
    assert.deepEqual(problems, [])
    return files.photo
  }

  const saved = await save('post/saved', { ...receipts.saved, focus: '0.9x0.5' })
  await attache.hold(await save('post/held', receipts.held))
  // A commit that fails leaves the claim marked, and the file in the store.
  await assert.rejects(save('post/dropped', null, await save('post/dropped', receipts.dropped), down), /is down/)

  const token = new URLSearchParams({ file: 'open.txt', ...attache.signParams({ subject, field: 'notes' }) })
  const created = await attache(tusRequest(`${ORIGIN}/tus/files?${token}`, 'POST', { 'Upload-Length': '13' }, 'one '))
  assert.equal(created.status, 201, await created.text())

  const urls = { focused: attache.url(saved, 'square') }
  while (!attache.stats().jobsFailing) await sleep(10)
  await attache.close()
  saveWithoutCache('fields')
  return { receipts, saved, urls, openUpload: created.headers.get('location') }
}

/** Leaves the job of an erasure that has deleted nothing yet, and a file that its subject uploaded afterwards. */
export async function makeErasure({ start, saveWithoutCache, inFuture }: Tools) {
  const upload = (attache, subject: string) =>
    attache.upload(new Blob([`Of ${subject}`]), { name: 'notes.txt', field: 'notes', subject, record: subject })
  const first = start('erasure', WITH_FIELDS)
  const files = { erased: await upload(first, 'user-7'), others: await upload(first, 'user-8') }
  const later = await inFuture(() => upload(first, 'user-7'))
  await first.close()

  function list(): never {
    throw new Error('The store is down.')
  }
  const failing = start('erasure', WITH_FIELDS, { changes: { store: { list } } })
  await assert.rejects(failing.erase('user-7'), { code: 'store_unavailable' })
  await failing.close()
  saveWithoutCache('erasure')
  return { ...files, later }
}
