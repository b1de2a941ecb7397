import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { parseGeometry, sizeFor } from '../../src/protocol/geometry'
import { describe, seeded, which } from '../support/suite'

function resultOf(source, geometry) {
  const [width, height] = source.split('x').map(Number)
  const size = sizeFor({ width, height }, parseGeometry(geometry))
  return `${size.width}x${size.height}`
}

// The table holds ImageMagick's answers; its `#` rows are by definition.
const [, ...rows] = readFileSync(new URL('geometry.tsv', import.meta.url), 'utf8')
  .trim()
  .split('\n')

describe('geometry', {}, (test) => {
  for (const [source, geometry, result] of rows.map((row) => row.split('\t'))) {
    test(`${source} at ${geometry} is ${result}`, () => assert.equal(resultOf(source, geometry), result))
  }

  test('what is outside the grammar is refused', () => {
    const bad = [
      '',
      'x',
      '0',
      '10x0',
      '1.5',
      '-1',
      '1e3',
      '10x10x10',
      '10<>',
      '10^!',
      '10#>',
      'x10#',
      '#10',
      '10x10@',
      '10%#',
      ' 10',
      '10\n',
      '٣',
      '9'.repeat(13),
    ]
    for (const text of bad) assert.throws(() => parseGeometry(text), { code: 'invalid_geometry' }, text)
  })
})

describe('geometry beside ImageMagick', { needs: ['convert-im6'] }, (test) => {
  test('300 random cases agree to the pixel', () => {
    const random = seeded(1)
    const side = () => 1 + random(300)
    const shapes = [() => `${side()}`, () => `x${side()}`, () => `${side()}x${side()}`]
    const cases = Array.from({ length: 300 }, () => {
      const special = [`${20 + random(200)}%`, `${20 + random(99)}x${20 + random(99)}%`, `${2000 + random(50_000)}@`][
        random(12)
      ]
      const geometry = (special ?? shapes[random(3)]() + ['', '', '^', '!'][random(4)]) + ['', '>', '<'][random(3)]
      return [`${20 + side()}x${20 + side()}`, geometry]
    })
    const args = cases.flatMap(([source, geometry]) => ['(', '-size', source, 'xc:', '-sample', geometry, ')'])
    const answers = execFileSync(which('convert-im6'), [...args, '-format', '%wx%h ', 'info:'], {
      encoding: 'utf8',
    }).split(' ')
    assert.deepEqual(
      cases.filter(([source, geometry], at) => resultOf(source, geometry) !== answers[at]),
      [],
    )
  })
})
