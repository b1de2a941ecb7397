import assert from 'node:assert/strict'
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { buildNext, NEXT_BIN, serve } from './adapters/frameworks'
import { assertSteadyImages, picked, progressShows, startBrowser, throttle } from './support/browser'
import { installPacked } from './support/packed'
import { assertQuarters, photo } from './support/pictures'
import { run } from './support/processes'
import { describe, eventually, ROOT, which } from './support/suite'

const HOSTILE = '"><img src=x onerror=alert(1)>.jpg'
const PDF = Buffer.from('%PDF-1.4\n%%EOF\n')

/** The example, with the packed package and what else its package.json asks for. */
function install(name) {
  const { 'attache-kit': _, ...others } = JSON.parse(
    readFileSync(join(ROOT, 'examples', name, 'package.json'), 'utf8'),
  ).dependencies
  const cwd = installPacked(Object.keys(others))
  cpSync(join(ROOT, 'examples', name), cwd, {
    recursive: true,
    filter: (path) => !/[\\/](?:node_modules|\.next|\.attache)$/.test(path),
  })
  return cwd
}

const STARTS = {
  express: (env) => serve(process.execPath, ['server.mjs'], { cwd: install('express'), env }),
  koa: () => serve(process.execPath, ['server.mjs'], { cwd: install('koa') }),
  bun: () => serve(which('bun'), ['server.mjs'], { cwd: install('bun') }),
  async next() {
    const cwd = install('next')
    await buildNext(cwd)
    return serve(process.execPath, [NEXT_BIN, 'start', '-H', '127.0.0.1', '-p', 'PORT'], { cwd })
  },
}

async function visit(newPage, origin, user) {
  const page = await newPage({ viewport: { width: 900, height: 1000 } })
  await page.goto(origin)
  if (user) {
    await page.fill('[name=user]', user)
    await page.click('text=Log in')
  }
  await page.waitForSelector('.attache')
  return page
}

const galleryHas = (page, count) =>
  eventually(
    async () => assert.equal(await page.locator('#gallery img').count(), count, await page.innerText('body')),
    30,
  )
const fieldsOf = (page, name) =>
  page.$$eval(`[type=hidden][name=${name}]`, (fields) => fields.map((field) => field.value))

describe('the examples, in Chromium', { needs: ['chromium', 'bun'], setUp: startBrowser }, (test) => {
  for (const [name, start] of Object.entries(STARTS)) {
    test(`${name}: photos are picked, progress shows, the submit waits, and the gallery does not shift`, async ({
      newPage,
    }) => {
      const page = await visit(newPage, (await start()).origin, name === 'express' && HOSTILE)
      const unthrottle = await throttle(page, 200_000)
      await page.setInputFiles('[type=file] >> nth=0', [
        picked(HOSTILE, await photo(1600, 1200)),
        picked('b.jpg', await photo(300, 500)),
      ])
      await progressShows(page)
      assert.deepEqual(await page.locator('.attache-name').allTextContents(), [HOSTILE, 'b.jpg'])
      await page.click('text=Save')
      await page.waitForSelector('text=will be sent when')
      await unthrottle()
      await galleryHas(page, 2)
      const sources = await assertSteadyImages(page, '#gallery img', ['200x200', '200x200'])
      for (const source of sources) await assertQuarters(await fetch(source), 20)
      assert.deepEqual([sources[0].includes('format=avif'), page.problems], [name === 'next', []])
    })
  }

  test("express: one user can neither claim nor delete another's photo, nor open their PDF", async ({ newPage }) => {
    const { origin } = await STARTS.express()
    const [owner, other] = [await visit(newPage, origin, 'owner'), await visit(newPage, origin, 'other')]
    await owner.setInputFiles('#photos', picked('a.jpg', await photo()))
    await owner.setInputFiles('#cv', picked('cv.pdf', PDF, 'application/pdf'))
    await eventually(async () => assert.equal(await owner.locator('[data-status=done]').count(), 2))
    const [[receipt], [cv]] = [await fieldsOf(owner, 'photos'), await fieldsOf(owner, 'cv')]
    await owner.click('text=Save')
    await galleryHas(owner, 1)
    const [photoUrl, cvUrl] = [
      origin + (await owner.getAttribute('#gallery img', 'src')),
      origin + (await owner.getAttribute('text=Open your CV', 'href')),
    ]

    for (const form of [{ photos: receipt }, { cv }])
      assert.equal((await other.request.post(`${origin}/profile`, { form })).status(), 400)
    const params = await (await other.request.get(`${origin}/sign/photos`)).json()
    assert.equal(
      (
        await other.request.post(`${origin}/files/delete`, { form: { ...params, paths: JSON.parse(receipt).path } })
      ).status(),
      401,
    )
    const statuses = () =>
      Promise.all(
        [
          [owner, cvUrl],
          [other, cvUrl],
          [other, photoUrl],
        ].map(async ([page, url]) => (await page.request.get(url)).status()),
      )
    assert.deepEqual(await statuses(), [200, 403, 200])

    // Removing the photo deletes it, and the saved PDF stays.
    await owner.click('[aria-label="Remove a.jpg"]')
    await owner.click('text=Save')
    await galleryHas(owner, 0)
    assert.deepEqual(await statuses(), [200, 403, 404])
  })

  test('express: the sweep deletes an upload that was never saved, and keeps one that was', async ({ newPage }) => {
    const { origin } = await STARTS.express({ SWEEP_SECONDS: '4' })
    const page = await visit(newPage, origin, 'owner')
    await page.setInputFiles('#photos', picked('first.jpg', await photo()))
    await page.click('text=Save')
    await galleryHas(page, 1)
    await page.waitForSelector('.attache')
    await page.setInputFiles('#photos', picked('second.jpg', await photo()))
    await eventually(async () => assert.equal((await fieldsOf(page, 'photos')).length, 2))
    const urls = (await fieldsOf(page, 'photos')).map(
      (json) => `${origin}/files/view/${JSON.parse(json).path.replace(/[^/]+$/, 'original/$&')}`,
    )
    await eventually(async () =>
      assert.deepEqual(
        await Promise.all(urls.map(async (url) => (await fetch(url, { method: 'HEAD' })).status)),
        [200, 404],
      ),
    )
  })
})

describe('the defog example', { needs: ['sqlite3'] }, (test) => {
  test('keeps its database between runs', async () => {
    const cwd = install('defog')
    const sign = (message) => run(process.execPath, ['guestbook.mjs', message], { cwd, env: { TMPDIR: cwd } })
    await sign("it's me")
    assert.deepEqual(await sign('again'), { code: 0, output: "1|it's me\n2|again\n" })
  })
})
