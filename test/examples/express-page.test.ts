// The app of docs/start/express.md, run as it is written, against the packed package.
import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { serve } from '../adapters/frameworks'
import { picked, startBrowser } from '../support/browser'
import { installPacked } from '../support/packed'
import { assertQuarters, photo } from '../support/pictures'
import { run } from '../support/processes'
import { describe, ROOT } from '../support/suite'
import { assertPosts, fieldsOf, HOSTILE, remove } from './setting'

const doc = readFileSync(join(ROOT, 'docs/start/express.md'), 'utf8')
const [commands, code] = [...doc.matchAll(/^```\w+\n([\s\S]*?)^```$/gm)].map(([, block]) => block)

/** Runs the Express page's commands. `installPacked` stands in for the first one, which needs the network. */
async function startApp() {
  const cwd = installPacked(['express'])
  writeFileSync(join(cwd, 'server.mjs'), code)
  const [, makeSecret, start] = commands.split('\n').map((line) => line.replace(/ +#.*/, ''))
  assert.equal((await run('/bin/sh', ['-c', makeSecret.replace('node', `"${process.execPath}"`)], { cwd })).code, 0)
  return serve(process.execPath, start.split(' ').slice(1), { cwd, env: {} })
}

describe("the Express page's app", {}, (test) => {
  test('has at most 40 lines, and no signing route', () => {
    const lines = code.split('\n').filter((line) => line.trim())
    assert.ok(lines.length <= 40, `It has ${lines.length} lines.`)
    assert.doesNotMatch(code, /signParams/)
  })
})

describe("the Express page's app, in Chromium", { needs: ['chromium'], setUp: startBrowser }, (test) => {
  test('saves and shows a photo, names one that does not fit, and deletes one that is removed', async ({ newPage }) => {
    const { origin } = await startApp()
    const [page, older, bytes] = [await newPage(), await newPage(), await photo(320, 240)]
    async function add(tab, names) {
      await tab.goto(origin)
      await tab.setInputFiles(
        '[type=file]',
        names.map((name) => picked(name, bytes)),
      )
      await assertPosts(tab, names)
    }
    const save = (tab) => Promise.all([tab.waitForEvent('load'), tab.click('form > button')])
    const names = Array.from({ length: 11 }, (_, at) => `${at}.jpg`)
    await add(page, names)
    await add(older, ['last.jpg', HOSTILE])
    const [{ path }] = await fieldsOf(page)
    const statusOf = async (size) =>
      (await fetch(`${origin}/files/view/${path.replace(/[^/]+$/, `${size}/$&`)}`)).status
    assert.equal(await statusOf('tile'), 404)

    await save(page)
    const source = await page.$eval('[alt="Photo 1"]', (img) => img.decode().then(() => img.currentSrc))
    assert.equal(basename(new URL(source).pathname), '0.jpg')
    await assertQuarters(await fetch(source), 20)
    assert.deepEqual([await statusOf('tile'), await statusOf('original')], [200, 415])

    await save(older)
    assert.match(await older.textContent('body > [role=alert]'), /<img src=x.* there is room for only 12 files/)
    await assertPosts(older, [...names, 'last.jpg'])

    await remove(older, '0.jpg')
    await save(older)
    assert.equal(await statusOf('tile'), 404)
    assert.deepEqual([...page.problems, ...older.problems], [])
  })
})
