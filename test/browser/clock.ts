// The page's clock can be skipped, but its requests take real time, and Chromium tells of sent bytes up to 100 ms late.
// To skip while the page has yet to hear of either would make a sound connection look dead.

import assert from 'node:assert/strict'
import { eventually } from '../support/suite'

const STEP_SECONDS = 5

/** Keeps the page's open requests in `unanswered`. One whose body has not been reported as sent is marked. */
const WATCH_REQUESTS = `{
  window.unanswered = new Map()
  window.XMLHttpRequest = class extends XMLHttpRequest {
    open(method, url) {
      this.method = method
      super.open(method, url)
    }
    send(body) {
      const note = (isSent) => unanswered.set(this, isSent ? this.method : this.method + ', still sending')
      note(!body)
      this.upload.addEventListener('progress', ({ loaded, total }) => note(loaded === total))
      this.addEventListener('loadend', () => unanswered.delete(this))
      super.send(body)
    }
  }
  const realFetch = fetch
  window.fetch = (...given) => {
    unanswered.set(given, 'fetch')
    return realFetch(...given).finally(() => unanswered.delete(given))
  }
}`

export async function installClock(page) {
  await page.clock.install()
  await page.addInitScript(WATCH_REQUESTS)
}

/** Waits until the page is waiting for nothing but the requests that the test holds back. */
const atRest = ({ page, heldBack }) =>
  eventually(async () => {
    const open = await page.evaluate('[...unanswered.values()]')
    assert.deepEqual(open.sort(), [...heldBack].map(({ method }) => method).sort())
  })

/** Moves the clock of a `sendingPage` on, in steps. */
export async function pass(site, seconds) {
  await atRest(site)
  for (let passed = 0; passed < seconds; passed += STEP_SECONDS) {
    await site.page.clock.fastForward(STEP_SECONDS * 1000)
    await atRest(site)
  }
}
