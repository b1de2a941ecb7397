import puppeteer from 'puppeteer-core'
import { after, which } from './suite'

/** The system's own Firefox, over WebDriver BiDi. It can look up no name, so it reaches only loopback. */
export async function startFirefox() {
  const browser = await puppeteer.launch({
    browser: 'firefox',
    executablePath: which('firefox-esr'),
    extraPrefsFirefox: { 'network.dns.disabled': true, 'network.trr.mode': 5, 'network.proxy.type': 0 },
  })
  after(() => browser.close())
  return { browser }
}
