// What the soak knows of each file, and the rules by which it judges a view.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { bytesOf, sizeOf } from '../../support/pictures'
import { sleep } from '../../support/suite'

/** Large enough for a multipart upload. */
export const LARGE_BYTES = 9e6

export const hashOf = (bytes) => createHash('sha1').update(bytes).digest('hex')
export const nameOf = (file) => `${file.path} (${file.story})`

/** What a client must expect while nodes die and the store fails. */
export const isExcusable = (error) =>
  /^(?:fetch failed|terminated)$/.test(error.message) ||
  error.actual === 503 ||
  // A bucket's 403 at the start of a direct upload is a decline, after which a browser goes the ordinary way.
  error.message.includes('"direct_unavailable"')

/** Tries again after each excusable failure, as an app would, and for as long as `attempt` gives nothing. */
export async function persist(what, attempt) {
  for (const deadline = Date.now() + 90_000; Date.now() < deadline; await sleep(50)) {
    const result = await attempt().catch((error) => {
      if (!isExcusable(error)) throw error
    })
    if (result) return result
  }
  assert.fail(`${what} did not succeed in 90 s`)
}

/**
 * A file has its `path`, its `hash`, and a `story` that tells how it was uploaded. It may be `stored` (it had a receipt
 * before any delete), `backedUp`, and `doomed` (a delete was sent). Once a delete is acknowledged, `goneFrom` holds the
 * nodes that must never serve it again.
 */
export class Files {
  live = []
  deleted = []

  constructor(
    private readonly store,
    private readonly anyNode,
  ) {}

  keep(file, { geometry, content_type }) {
    const isVideo = content_type.startsWith('video/')
    this.live.push(Object.assign(file, { geometry: isVideo ? undefined : geometry, isVideo, stored: true }))
  }

  async delete(file) {
    file.doomed = true
    const by = await persist(`The delete of ${nameOf(file)}`, async () => {
      const node = this.anyNode()
      const response = await node.delete(file.path)
      await response.arrayBuffer()
      assert.equal(response.status, 200)
      return node
    })
    file.goneFrom = new Map([[by, 'acknowledged its delete']])
    this.deleted.push(file)
  }

  /**
   * Views the original, or with `width` a size, and gives its bytes if it is served. Only what was known before the request
   * began is held against it.
   */
  async view(node, file, width, { preset, ...query } = {}) {
    const gone = file.goneFrom?.get(node)
    // Until the delete reaches the store, a 404 for a file with no receipt may only mean that it is not written yet.
    const isFinal = file.goneFrom && (file.stored || this.store.deleted.has(file.path))
    const response = await node.view(file.path, String(preset ?? (width || 'original')), query)
    const bytes = await bytesOf(response).catch((error) => {
      // A large original is read from the store as it is sent, so a delete may cut it off.
      const isLarge = Number(response.headers.get('content-length')) === LARGE_BYTES
      if (!file.doomed || !isLarge) throw Object.assign(error, { view: `${nameOf(file)} on ${node.name}` })
    })
    if (response.status === 404) {
      assert.ok(file.doomed, `${nameOf(file)} is lost: ${node.name} answers 404`)
      if (isFinal && !gone) file.goneFrom.set(node, 'answered 404 for the deleted file')
      return
    }
    assert.equal(response.status, 200, `${node.name} answers ${response.status} for ${nameOf(file)}`)
    assert.ok(!gone, `${nameOf(file)} came back: ${node.name} answers 200 after it ${gone}`)
    if (!bytes) return
    const isWhole = width
      ? (await sizeOf(bytes).catch(() => {})) === `${width}x${(width * 3) / 4}`
      : hashOf(bytes) === file.hash
    assert.ok(isWhole, `${nameOf(file)} is altered on ${node.name}${bytes.some(Boolean) ? '' : ': it is all zeros'}`)
    return bytes
  }
}
