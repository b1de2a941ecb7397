// One of several processes that share a root. Every file is one letter repeated, so a wrong or torn one shows.
import assert from 'node:assert/strict'
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { createDefog } from '../../src/defog'
import { seeded } from '../support/suite'

const { options, seed, rounds, hang } = JSON.parse(process.argv[2])
const defog = createDefog(options)
const random = seeded(seed)

function check(key, text) {
  const [, owner, letter, length] = /^(\w+) (\w) (\d+) /i.exec(text) ?? []
  assert.equal(
    text.toLowerCase(),
    `${key} ${letter} ${length} ${letter?.repeat(length)}`.toLowerCase(),
    `wrong bytes for ${owner}`,
  )
}

async function fill(key, { path }) {
  const [letter, length] = ['abcdef'[random(6)], 500 + random(1500)]
  writeFileSync(path, `${key} ${letter} ${length} `)
  await sleep(random(3))
  appendFileSync(path, letter.repeat(length))
}

async function look(key, { path }) {
  const text = readFileSync(path, 'utf8')
  check(key, text)
  await sleep(random(5))
  assert.equal(readFileSync(path, 'utf8'), text, 'an open file changed or was evicted')
}

const shout = async ({ source }) => readFileSync(await source(), 'utf8').toUpperCase()
const ACTIONS = [
  (key) => defog.file(key, 'r', (file) => look(key, file)),
  (key) => defog.file(key, 'r', { persist: false }, (file) => look(key, file)),
  (key) => defog.file(key).derive('loud', shout, (file) => look(key, file)),
  (key) => defog.file(key, 'w', { sizeHint: 2100 }, (file) => fill(key, file)),
  (key) =>
    defog.file(key, 'r+', { sizeHint: 2100, overwrite: true }, (file) => look(key, file).then(() => fill(key, file))),
  (key) => (random(4) ? undefined : defog.file(key).delete()),
  () => defog.file('count', 'a', (file) => file.appendFile('+')).then(() => console.log('counted')),
]

async function work() {
  for (let round = 0; round < rounds; round++) {
    try {
      await ACTIONS[random(ACTIONS.length)](`key${random(10)}`)
    } catch (error) {
      if (error.name !== 'NoCloudFile' && error.name !== 'CacheFull') throw error
    }
  }
}

if (hang) {
  await defog.file('read', 'r')
  await defog.file('untouched', 'r+')
  await (await defog.file('edited', 'r+')).writeFile('half')
  await defog.file('closed', 'w', { synchronize: false }, (file) => file.writeFile('whole'))
  console.log('holding')
  await sleep(600_000)
}
await Promise.all([work(), work()])
