// What must hold of the sizes in the bucket, once the soak's clients have stopped.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { decode } from '../../../src/media/sizes/stored/format'
import { assertQuarters, sizeOf } from '../../support/pictures'
import { eventually } from '../../support/suite'
import { nameOf } from './files'

const FOLDER = '.attache/sizes/'
/** Colours run into each other in a dense size of 20 pixels. */
const DENSE_TOLERANCE = 50
const folderOf = ({ path }) => `${FOLDER}${createHash('sha256').update(path).digest('hex')}/`

/** No deleted file has any, and the others are whole pictures. Gives their numbers. */
export async function checkStoredSizes(files, bucket) {
  const keys = await eventually(async () => {
    const found = await bucket.keys(FOLDER)
    const left = files.deleted.flatMap((file) => {
      const folder = folderOf(file)
      return found.filter((key) => key.startsWith(folder)).map((key) => `${key} of ${nameOf(file)}`)
    })
    assert.ok(
      left.length === 0,
      `${left.length} sizes of deleted files are in the bucket: ${left.slice(0, 5).join(', ')}`,
    )
    return found
  }, 30)
  const pictures = keys.filter((key) => !key.includes('/video-'))
  for (const key of pictures) {
    const size = decode(await bucket.get(key))
    assert.ok(size, `${key} is damaged`)
    assert.match(await sizeOf(size.bytes), key.endsWith('/reduced') ? /^1280x960$/ : /^(?:20x15|40x30|60x45)$/)
    await assertQuarters(size.bytes, DENSE_TOLERANCE)
  }
  return { storedSizes: pictures.length, reducedCopies: pictures.filter((key) => key.endsWith('/reduced')).length }
}
