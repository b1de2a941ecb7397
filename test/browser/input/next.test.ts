import assert from 'node:assert/strict'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { buildNext, NEXT_BIN, serve } from '../../adapters/frameworks'
import { picked, startBrowser } from '../../support/browser'
import { installPacked } from '../../support/packed'
import { photo } from '../../support/pictures'
import { describe, eventually } from '../../support/suite'
import { text } from './page'

const APP = {
  'attache.js': `import { createAttache } from 'attache-kit'
    import { defineFields } from 'attache-kit/client'
    export const fields = defineFields({ avatar: { accept: 'picture/*', edit: { aspect: 1 } } })
    const authorize = { upload: () => ({ subject: 'ann' }) }
    export const withFields = createAttache(() => ({ '*': { SECRET_KEY: 'a secret for tests', FIELDS: fields } }), { basePath: '/own', authorize })
    export const database = (globalThis.database ??= { files: [] })
    export const attache = createAttache(() => ({ '*': { SECRET_KEY: 'a secret for tests' } }), { basePath: '/files' })`,
  'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>',
  'app/files/[...path]/route.js': `import { toNext } from 'attache-kit/next'
    import { attache } from '../../../attache'
    export const { GET, PUT } = toNext(attache)`,
  'app/own/[...path]/route.js': `import { toNext } from 'attache-kit/next'
    import { withFields } from '../../../attache'
    export const { GET, PUT } = toNext(withFields)`,
  'app/profile/page.js': `import { AttacheInput } from 'attache-kit/react'
    import { revalidatePath } from 'next/cache'
    import { database, fields, withFields } from '../../attache'
    export const dynamic = 'force-dynamic'
    async function save(data) {
      'use server'
      const before = { avatar: database.avatar ?? null }
      await withFields.save(data, { subject: 'ann', record: 'ann', before }, (files) => Object.assign(database, files))
      revalidatePath('/profile')
    }
    export default () => <form action={save}>
      <AttacheInput field={fields.avatar} url="/own" defaultValue={database.avatar} />
      <button>Save</button><output>{database.avatar?.geometry}</output>
    </form>`,
  'app/page.js': `import { AttacheInput } from 'attache-kit/react'
    import { revalidatePath } from 'next/cache'
    import { attache, database } from '../attache'
    export const dynamic = 'force-dynamic'
    async function sign() {
      'use server'
      return attache.signParams()
    }
    async function save(data) {
      'use server'
      database.files = attache.verifyAll(data.getAll('files'), { existing: database.files })
      revalidatePath('/')
    }
    export default () => <form action={save}>
      <AttacheInput name="files" multiple url="/files" params={sign} defaultValue={database.files} />
      <button>Save</button><output>{database.files.map(({ path }) => path.split('/').pop()).join(' ')}</output>
    </form>`,
}

describe('the input in a built Next app', { needs: ['chromium'], setUp: startBrowser }, (test) => {
  test('keeps a pick from before hydration, and what is done while a Save is in flight', async ({ newPage }) => {
    const cwd = installPacked(['next', 'react', 'react-dom'])
    for (const [name, content] of Object.entries(APP)) {
      mkdirSync(dirname(join(cwd, name)), { recursive: true })
      writeFileSync(join(cwd, name), content)
    }
    await buildNext(cwd)
    const { origin } = await serve(process.execPath, [NEXT_BIN, 'start', '-H', '127.0.0.1', '-p', 'PORT'], { cwd })
    const page = await newPage()
    async function hold(pattern) {
      let release
      const released = new Promise((resolve) => (release = resolve))
      await page.route(pattern, (route) => released.then(() => route.continue()))
      return release
    }
    const shows = (...names) =>
      eventually(
        async () => assert.deepEqual(await page.locator('[data-status=done] .attache-name').allTextContents(), names),
        60,
      )

    const loadScripts = await hold('**/_next/**')
    await page.goto(origin, { waitUntil: 'commit' })
    await page.setInputFiles('[type=file]', [text('1.txt'), text('2.txt')])
    loadScripts()
    await shows('1.txt', '2.txt')

    const answer = await hold(`${origin}/`)
    await page.click('text=Save')
    await page.setInputFiles('[type=file]', text('3.txt'))
    await page.getByRole('button', { name: 'Remove 1.txt' }).click()
    answer()
    await page.waitForSelector('output:text-is("1.txt 2.txt")')
    await shows('2.txt', '3.txt')
    await page.click('text=Save')
    await page.waitForSelector('output:text-is("2.txt 3.txt")')

    // A server component gives the input a field, and gets a cut picture back from `save`.
    await page.goto(`${origin}/profile`)
    await page.setInputFiles('[type=file]', picked('me.jpg', await photo(400, 300)))
    for (const name of ['Edit me.jpg', 'Done', 'Save']) await page.getByRole('button', { name, exact: true }).click()
    await page.waitForSelector('output:text-is("300x300")')
    await page.waitForFunction("document.querySelector('.attache-preview > img')?.naturalHeight === 128")
    await shows('me.jpg')
    assert.deepEqual(page.problems, [])
  })
})
