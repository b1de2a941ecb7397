import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { parseOptions } from '../../src/config/options'
import { parseVhosts } from '../../src/config/vhosts'
import { transformOf } from '../../src/protocol/transform'
import { viewPolicy } from '../../src/protocol/view-policy'
import { describe, ROOT, recordingLogger, tempDir } from '../support/suite'

/** The docs' words for each kind of access, from the most open. */
const ACCESS = { anyone: 'public', hook: 'app', signature: 'signed', nobody: 'never' }

const [heading, , ...rows] = /^\| View \|.*\n(?:\|.*\n)+/m
  .exec(readFileSync(join(ROOT, 'docs/reference/security.md'), 'utf8'))[0]
  .trim()
  .split('\n')
  .map((line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim()),
  )

const WORDS = ['original', 'remote', 'backup']
const isSize = ({ geometry }) => ![...WORDS, 'info'].includes(geometry)
const isPreset = ({ geometry }) => geometry.startsWith('tile')
const isUnlisted = ({ whitelist, geometry }) => whitelist && !whitelist.includes(geometry)

/** Whether a row or a column of the table is about this case, by its first words. */
const APPLIES = {
  'No restriction': () => true,
  '`ONLY_PRESETS`': ({ onlyPresets }) => onlyPresets,
  '`GEOMETRY_WHITELIST`': ({ whitelist }) => whitelist,
  '`SIGNED_VIEWS: originals`': ({ signedViews }) => signedViews === 'originals',
  '`SIGNED_VIEWS: true`': ({ signedViews, path }) => signedViews === true || path.startsWith('private/'),
  'A preset': (view) => isPreset(view) || ['128>', 'info'].includes(view.geometry),
  'Another geometry': ({ geometry }) => geometry === '300x300',
  '`original` of an image': ({ geometry, isImage }) => (geometry === 'original' ? isImage : WORDS.includes(geometry)),
  '`original` of another file': ({ geometry, isImage }) => geometry === 'original' && !isImage,
  'A geometry or word that': (view) => isUnlisted(view) && !isPreset(view) && view.geometry !== 'info',
  '`info`, if': (view) => isUnlisted(view) && view.geometry === 'info',
  'An operation': (view) => view.operations.some((name) => !(isPreset(view) && view.allow.includes(name))),
  '`page` or `time`': ({ operations }) => operations.includes('page') || operations.includes('time'),
  '`quality`': ({ quality }) => quality,
  '`unaltered`': ({ geometry, unaltered }) => unaltered && WORDS.includes(geometry),
  "An image's `original`": (view) =>
    view.path.includes('-listed/') &&
    !isPreset(view) &&
    view.geometry !== 'info' &&
    (view.geometry !== 'original' || view.isImage),
  "A video's `original`": ({ path, geometry, isImage, isVideo }) =>
    path.includes('-listed/') && geometry === 'original' && !isImage && isVideo,
  'An added operation': (view) => view.path.includes('-listed/') && (APPLIES['An operation'](view) || view.quality),
  'A file whose field': ({ path }) => path.includes('-gone/'),
  'A path that': ({ path, publicFolders }) => path.endsWith('logo.png') && !publicFolders,
}
const applies = (title, view) => Object.entries(APPLIES).find(([start]) => title.startsWith(start))[1](view)

function accessInDocs(view) {
  const cells = rows.flatMap(([title, ...row]) =>
    applies(title, view) ? row.filter((_, column) => applies(heading[column + 1], view)) : [],
  )
  return ACCESS[Object.keys(ACCESS).findLast((word) => cells.includes(word))]
}

const VALUES = { page: 2, time: 0, crop: '0,0,5,5', blur: 3, grayscale: true }
const GEOMETRIES = [...WORDS, 'info', '128>', '300x300']
const UPLOAD = `ab/cd/${'e'.repeat(28)}/a.jpg`
const inField = (field) => UPLOAD.replace('/a.jpg', `-${field}/a.jpg`)
const views = fc
  .record({
    onlyPresets: fc.boolean(),
    whitelist: fc.option(fc.subarray(GEOMETRIES, { minLength: 1 }), { freq: 2 }),
    signedViews: fc.constantFrom(false, true, 'originals'),
    publicFolders: fc.boolean(),
    allow: fc.subarray(Object.keys(VALUES)),
    path: fc.constantFrom(
      UPLOAD,
      UPLOAD,
      `private/${UPLOAD}`,
      'brand/logo.png',
      ...['listed', 'free', 'gone'].map(inField),
    ),
    isImage: fc.boolean(),
    isVideo: fc.boolean(),
    geometry: fc.constantFrom(...GEOMETRIES, 'tile', 'tile@256w'),
    operations: fc.subarray(Object.keys(VALUES), { maxLength: 2 }),
    quality: fc.constantFrom(undefined, undefined, 50),
    unaltered: fc.constantFrom(false, false, true),
  })
  .map((view) => (isSize(view) ? view : { ...view, operations: [], quality: undefined }))

describe('viewPolicy', {}, (test) => {
  test.slow('gives the strictest cell of the table in docs/reference/security.md, for any mix of settings', () => {
    const settings = parseOptions({ localDir: tempDir(), logger: recordingLogger() })
    const seen = new Set()
    fc.assert(
      fc.property(views, (view) => {
        const host = {
          SECRET_KEY: 'secret',
          PRESETS: { tile: { geometry: '300x300#', allow: view.allow }, clip: { geometry: '300', format: 'mp4' } },
          FIELDS: { listed: { presets: ['tile', 'clip'] }, free: {} },
          ONLY_PRESETS: view.onlyPresets,
          GEOMETRY_WHITELIST: view.whitelist,
          SIGNED_VIEWS: view.signedViews,
          PUBLIC_FOLDERS: view.publicFolders && ['brand'],
        }
        const [rules] = parseVhosts({ '*': host }, settings)
        const operations = Object.fromEntries(view.operations.map((name) => [name, VALUES[name]]))
        const transform = transformOf(view.geometry, { ...operations, quality: view.quality })
        const { access } = viewPolicy(rules, view, transform, view.unaltered)
        assert.equal(access, accessInDocs(view))
        seen.add(access)
      }),
      { seed: 26, numRuns: 5000 },
    )
    assert.equal(seen.size, 4)
  })

  test('is described by a table that has every row and column, and only the four words', () => {
    assert.equal(rows.length + heading.length - 1, Object.keys(APPLIES).length)
    for (const [, ...row] of rows) for (const cell of row) assert.ok(cell in ACCESS, cell)
  })
})
