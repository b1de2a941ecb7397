import assert from 'node:assert/strict'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { createClient, signParams } from '../../src/client'
import { memoryStore } from '../../src/testing'
import { withMinio } from '../direct/setting'
import { HOUR, keysIn, later } from '../fields/setting'
import { listen, SECRET, served, token } from '../support/api'
import { okJson, staged } from '../support/direct'
import { openUploads } from '../support/open-uploads'
import { photo } from '../support/pictures'
import { CLI, run } from '../support/processes'
import { localPlace } from '../support/services'
import { assertError, describe, eventually, tempDir } from '../support/suite'
import { createTus } from '../support/tus'
import { gate, watched } from '../support/watched-store'
import { ANN, listed, owned, paramsOf, parkTus, paused, sendDirect, text, WAYS } from './setting'

const FIELDS = { notes: { maxFiles: 5 }, photos: { review: true } }
const LARGE = 2 << 20

/** The files of a node's own folder that hold this text. */
const naming = ({ localDir }, name) =>
  readdirSync(localDir, { recursive: true }).filter((path) => {
    const file = join(localDir, path)
    return statSync(file, { throwIfNoEntry: false })?.isFile() && readFileSync(file).includes(name)
  })

describe('erase', {}, (test) => {
  test("leaves no file's name on this node's disk, nor within an hour on that of a node that has noticed", async () => {
    const node = owned({}, { revalidateAfter: 0 })
    const other = node.twin({ cacheEvictionIntervalSeconds: 0.02 })
    const [file, kept] = [await node.add(5, ANN, { name: 'diagnosis.txt' }), await node.add(5, 'bob')]
    for (const each of [node, other]) {
      for (const { path } of [file, kept]) assert.equal(await each.status(path), 200)
      assert.notDeepEqual(naming(each, 'diagnosis'), [])
    }
    await node.attache.erase(ANN)
    assert.deepEqual(naming(node, 'diagnosis'), [])
    assert.equal(await other.status(file.path), 404)
    later(HOUR)
    await eventually(() => assert.deepEqual(naming(other, 'diagnosis'), []))
    assert.equal(await node.status(kept.path), 200)
  })

  test('ends the uploads that are on their way, on another node too, and spares later ones', async () => {
    const node = owned({ QUOTA: '100MB' })
    const other = node.twin()
    const bodies = [
      paused(other, text(1), text(1), paramsOf()),
      paused(other, text(LARGE), text(1), paramsOf()),
      paused(other, text(LARGE), text(1), { ...paramsOf(), size: LARGE + 1 }),
    ]
    const tus = await parkTus(other, 10)
    await tus.patch(0, text(5))
    await eventually(async () => assert.equal((await node.attache.usage(ANN)).bytes, LARGE + 11))
    await node.attache.erase(ANN)
    for (const body of bodies) await assertError(await body.finish(), 404, 'not_found')
    await assertError(await tus.patch(5, text(5)), 404, 'not_found')
    await eventually(async () => assert.deepEqual(await keysIn(node.store), []))
    await node.add(3)
    assert.deepEqual(await node.attache.usage(ANN), { bytes: 3, files: 1 })
  })

  test('ends a tus upload that is storing its file or a piece', async () => {
    for (const [isHeldUp, length] of [
      [(key, upload) => key === upload.path, 10],
      [(key) => key.endsWith('/receipt'), 10],
      [(key) => key.endsWith('/0'), 5],
    ]) {
      const [node, writing] = [owned(), gate()]
      const upload = await parkTus(node, 10)
      node.store.before = (method, key) => method === 'write' && isHeldUp(key, upload) && writing.wait()
      const reply = upload.patch(0, text(length))
      await writing.reached
      await node.twin().attache.erase(ANN)
      writing.open()
      await reply
      await eventually(async () => assert.deepEqual(await keysIn(node.store), []))
    }
  })

  test('ends a tus upload of unknown length, and one by a URL that has not answered yet', async () => {
    const [node, answering, writing] = [owned({ UPLOAD_URL_ALLOW: '127.0.0.1' }), gate(), gate()]
    const url = await listen((_, response) => answering.wait().then(() => response.end('text')))
    const fetched = node.attache.uploadUrl(url, { subject: ANN }).catch(({ code }) => code)
    const tus = await createTus(node, { 'upload-defer-length': 1 }, { params: paramsOf() })
    node.store.before = (method, key) => method === 'write' && key.endsWith('/0') && writing.wait()
    const reply = tus.patch(0, text(5))
    await Promise.all([answering.reached, writing.reached])
    await node.twin().attache.erase(ANN)
    answering.open()
    assert.equal(await fetched, 'not_found')
    writing.open()
    await assertError(await reply, 404, 'not_found')
    await eventually(async () => assert.deepEqual(await keysIn(node.store), []))
  })

  test.slow(
    'stops serving the files while the backup store is down, with one job for them, and ends afterwards',
    async () => {
      const backup = watched(memoryStore())
      const { list } = backup
      const node = owned({
        BACKUP_CONFIG: Object.assign(backup, { list: (prefix) => backup.before() ?? list(prefix) }),
      })
      const { path } = await node.add(5)
      await node.attache.backup(path)
      backup.before = () => assert.fail('The store is down.')
      await assert.rejects(node.attache.erase(ANN), { code: 'store_unavailable' })
      assert.equal(await node.status(path), 404)
      await eventually(() =>
        assert.ok(node.logger.lines.some(({ kind, failures }) => kind === 'erase' && failures === 4)),
      )
      assert.equal(node.attache.stats().jobsPending, 2)
      backup.before = () => {}
      await eventually(async () => assert.deepEqual([await keysIn(node.store), await keysIn(backup)], [[], []]))
    },
  )

  test('is finished by the next process after a failure, which spares what came later', async () => {
    const node = owned()
    const files = [await node.add(1), await node.add(2)]
    node.store.before = (method, key) => assert.ok(method !== 'read' || !key.includes('/owners/'))
    await assert.rejects(node.attache.erase(ANN), { code: 'store_unavailable', message: /keeps trying/ })
    await node.attache.close()
    node.store.before = () => {}
    later(120_000)
    const newer = await node.twin().attache.upload(text(3), { subject: ANN })
    const next = node.twin({ localDir: node.localDir })
    await next.attache.start()
    await eventually(() => assert.deepEqual([next.attache.stats().deletes, next.attache.stats().jobsPending], [2, 0]))
    assert.deepEqual(await listed(next.attache.list(ANN)), [{ path: newer.path, bytes: 3, held: false }])
    for (const { path } of files) assert.equal(await next.status(path), 404)
  })

  test('finds files, and their holds, after a lifecycle rule has emptied the first store', async () => {
    const backup = memoryStore()
    const node = owned({ FIELDS, BACKUP_CONFIG: backup })
    const { path } = await node.add(600, ANN, { field: 'photos', record: 'r/1' })
    await node.attache.usage(ANN)
    for (const key of await keysIn(node.store)) await node.store.delete(key)
    const next = node.twin()
    assert.deepEqual(await listed(next.attache.list(ANN)), [
      { path, bytes: 600, field: 'photos', record: 'r/1', held: true },
    ])
    assert.equal(await next.status(path), 404)
    await assert.rejects(next.attache.upload(text(401), { subject: ANN }), { code: 'quota_exceeded' })
    await next.attache.erase(ANN)
    assert.deepEqual([await keysIn(node.store), await keysIn(backup)], [[], []])
  })

  test('adopt makes older files count, and names those that are missing or have no subject', async () => {
    const [STORE, BACKUP_CONFIG] = [memoryStore(), memoryStore()]
    const old = owned({ STORE, BACKUP_CONFIG, QUOTA: undefined })
    const [own, nameless] = [await old.add(500), await old.attache.upload(text(300))]
    await old.attache.backup(own)
    const { attache, add } = owned({ STORE, BACKUP_CONFIG })
    await add(100)
    await assert.rejects(attache.adopt([own, nameless]), /has no subject/)
    await assert.rejects(
      attache.adopt([
        { ...own, bytes: 1 },
        { path: 'gone', subject: ANN },
      ]),
      /no file at "gone"/,
    )
    await attache.adopt(nameless, { subject: 'bob' })
    await attache.adopt([own, nameless.path], { subject: ANN })
    assert.deepEqual(
      [await attache.usage(ANN), await attache.usage('bob')],
      [
        { bytes: 900, files: 3 },
        { bytes: 0, files: 0 },
      ],
    )
    await assert.rejects(add(101), { code: 'quota_exceeded' })
    await attache.erase(ANN)
    assert.deepEqual([await keysIn(STORE), await keysIn(BACKUP_CONFIG)], [[], []])
  })

  test("the client has these calls, by routes that a browser's token cannot reach", async () => {
    const server = await served(owned({ QUOTA: '1MB' }).vhosts)
    const client = createClient({ url: server.url, secretKey: SECRET })
    const { path } = await client.upload(text(7), { subject: 7 })
    for (const call of ['usage', 'list', 'erase', 'adopt', 'hold', 'release', 'zip']) {
      const post = (params, body = '{}') => server.request(`/owners/${call}`, params, { method: 'POST', body })
      for (const params of [token(), paramsOf('7')]) await assertError(await post(params), 401, 'token_out_of_scope')
      await assertError(await post(signParams(SECRET, { scope: 'save' })), 400, 'bad_request')
    }
    await client.hold(path)
    assert.deepEqual(await listed(client.list(7)), [{ path, bytes: 7, held: true }])
    await client.release(path)
    assert.equal(await server.status(path), 200)
    await client.adopt(path, { subject: 8 })
    await assert.rejects(client.adopt('gone', { subject: 8 }), { code: 'not_found' })
    await client.erase(8)
    assert.deepEqual([await client.usage(7), await server.status(path)], [{ bytes: 0, files: 0 }, 404])

    const plain = createClient({ url: (await served({ '*': { SECRET_KEY: SECRET } })).url, secretKey: SECRET })
    for (const call of [() => plain.usage(7), () => plain.zip([])]) await assert.rejects(call, /FIELDS or a QUOTA/)
  })

  test.slow("the client's list has every file of an owner with several pages of them", async () => {
    const node = owned({ QUOTA: '1MB' })
    const paths = Array.from({ length: 2001 }, (_, at) => `old/${at}`)
    for (const path of paths) await node.store.write(path, [text(1)])
    const client = createClient({ url: (await served(node.vhosts)).url, secretKey: SECRET })
    await client.adopt(paths, { subject: ANN })
    assert.deepEqual((await listed(client.list(ANN))).map(({ path }) => path).sort(), paths.sort())
  })
})

describe('erase, on two buckets', withMinio, (test) => {
  test("leaves nothing of the subject but delete markers, and others' files whole", async ({ minio }) => {
    const places = [await minio.place(), await minio.place()]
    const deleted = []
    const host = { FOG_CONFIG: places[0].fog, BACKUP_CONFIG: places[1].fog, FIELDS, QUOTA: '100MB' }
    const node = owned(
      { ...host, STORE_SIZES: true, DIRECT_UPLOADS: true },
      { onDelete: (paths) => deleted.push(...paths) },
    )
    const picture = await photo()
    async function fill(subject) {
      const params = paramsOf(subject, { field: 'notes' })
      const sent = []
      for (const send of [...Object.values(WAYS), sendDirect]) {
        const reply = await send(node, picture, params)
        sent.push(reply.status === 204 ? JSON.parse(atob(reply.headers.get('attache-receipt'))) : await reply.json())
      }
      const options = { subject, record: `r/${subject}`, before: { notes: [] } }
      const { files } = await node.attache.save({ notes: sent.slice(-4) }, options, () => {})
      for (const { path } of files.notes) assert.equal(await node.status(path, '64'), 200)
      await node.attache.hold(files.notes[0])
      await node.add(5, subject, { field: 'photos' })
      await (await parkTus(node, 20 << 20, params)).patch(0, text(17 << 20))
      const direct = await staged(node, text(100), { params })
      await node.attache.usage(subject)
      return { sent, direct }
    }
    const contents = async () => [
      ...(await places[0].keys()),
      ...(await places[1].keys()),
      ...(await openUploads(minio.client, places[0].fog.bucket)),
    ]
    const isSettled = (sizes) => async () => {
      assert.equal((await places[0].keys('.attache/sizes/')).length, sizes)
      assert.deepEqual(await places[0].keys('.attache/writing/'), [])
    }
    const bob = await fill('bob')
    await eventually(isSettled(4))
    const before = await contents()
    const ann = await fill(ANN)
    await eventually(isSettled(8))

    await node.attache.erase(ANN)
    assert.deepEqual(await contents(), before)
    await assertError(await ann.direct.finish(), 404, 'not_found')
    assert.ok(ann.sent.every(({ path }) => deleted.includes(path)))
    for (const { path } of bob.sent) assert.deepEqual(await places[0].get(path), picture)
    assert.equal((await okJson(await bob.direct.finish())).bytes, 100)
  })
})

describe('the commands for operators', { needs: ['build'] }, (test) => {
  test('usage, erase and sweep report, and with --dry-run delete nothing', async () => {
    const place = localPlace()
    const node = owned({ FOG_CONFIG: place.fog, FIELDS })
    const [saved, unsaved] = [
      await node.add(3, ANN, { field: 'notes', record: 'r/1' }),
      await node.add(4, 'bob', { field: 'notes' }),
    ]
    await node.attache.close()
    const env = { VHOST: JSON.stringify(node.vhosts) }
    const attache = async (...args) => {
      const { code, output } = await run(process.execPath, [CLI, ...args], { env, cwd: tempDir() })
      return `${code} ${output.replace(/^.*…\n/gm, '').trim()}`
    }
    const before = await place.keys()
    assert.equal(await attache('usage', ANN), '0 {"bytes":3,"files":1}')
    assert.equal(
      await attache('erase', ANN, '--dry-run'),
      `0 ${saved.path}\nWould erase 1 file, and 3 bytes with unfinished uploads.`,
    )
    assert.equal(
      await attache('sweep', '--older-than', '0', '--dry-run'),
      `0 ${unsaved.path}\nWould delete 1 file that no record saved.`,
    )
    assert.equal(await attache('sweep'), '0 Deleted 0 files that no record saved.')
    assert.match(await attache('erase'), /^2 attache: erase takes one subject/)
    assert.match(await attache('sweep', '--older-than', 'a day'), /^1 attache: --older-than: must be a number/)
    assert.deepEqual(await place.keys(), before)
    assert.match(await attache('sweep', '--older-than', '0'), /^0 .*\nDeleted 1 file /)
    assert.match(await attache('erase', ANN), /^0 Erased 1 file/)
    assert.match((await place.keys()).join(), /^\.attache\/accounts\/\w+$/)
  })
})
