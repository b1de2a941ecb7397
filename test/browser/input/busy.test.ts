import assert from 'node:assert/strict'
import { describe, eventually } from '../../support/suite'
import { FORMS, setUp } from './page'

const warnsOnLeaving = (page) => page.evaluate("!dispatchEvent(new Event('beforeunload', { cancelable: true }))")

/** Checks the form's attribute, what `onBusy` was last told, and the warning. */
const isBusy = ({ page }, state) =>
  eventually(async () =>
    assert.deepEqual(
      [await page.getAttribute('form', 'data-attache-busy'), await page.textContent('i'), await warnsOnLeaving(page)],
      [state ?? null, state ?? '', Boolean(state)],
    ),
  )

describe('a busy form', { needs: ['chromium'], setUp }, (test) => {
  for (const [where, kind] of FORMS.slice(0, 2)) {
    test(`${where} shows its state, and warns on leaving only while it is busy`, async ({ open }) => {
      const form = await open(kind, {}, { gated: true })
      await isBusy(form, undefined)
      await form.pick('a.txt')
      await isBusy(form, 'uploading')
      await form.press('Save')
      await isBusy(form, 'waiting')
      await form.finish('a.txt')
      await form.posted(['a.txt'])
      await isBusy(form, undefined)

      await form.pick('b.txt')
      await form.press('Save')
      await form.finish('b.txt', 401)
      await form.shows('a.txt', 'b.txt error')
      await isBusy(form, undefined)
      assert.deepEqual(form.page.problems, [])
    })
  }

  test('the browser asks before it leaves, but not when the waiting submit leaves', async ({ open }) => {
    const { page, pick, press, finish } = await open('plain', {}, { gated: true })
    await page.evaluate("document.forms[0].removeAttribute('target')")
    await pick('a.txt')
    await press('Save')
    await page.evaluate('location.reload()')
    await eventually(() => assert.deepEqual(page.problems, ['dialog ']))
    await finish('a.txt')
    await page.waitForURL('**/save')
    assert.equal(page.problems.length, 1)
  })

  test('the hook warns too', async ({ open }) => {
    const { page, pick, finish } = await open('Hook', { defaultValue: [] }, { gated: true })
    await pick('a.txt')
    assert.equal(await warnsOnLeaving(page), true)
    await finish('a.txt')
    await eventually(async () => assert.equal(await warnsOnLeaving(page), false))
  })
})
