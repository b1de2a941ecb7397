// The marketplace's picture for the docs: its home page on a desktop, and one listing on a phone in dark mode.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buildNext, NEXT_BIN } from '../../test/adapters/frameworks'
import { install, start } from '../../test/examples/setting'

export async function marketplacePicture(newPage): Promise<Buffer> {
  const cwd = install('next')
  // The quick build of the package has no types.
  writeFileSync(join(cwd, 'next.config.mjs'), 'export default { typescript: { ignoreBuildErrors: true } }')
  await buildNext(cwd)
  const { origin } = await start(cwd, {}, `node ${NEXT_BIN} start -H 127.0.0.1`)

  async function screenshot(path: string, width: number, colorScheme: string): Promise<string> {
    const page = await newPage({ viewport: { width, height: 940 }, colorScheme })
    await page.context().addCookies([{ name: 'seller', value: 'corner', url: origin }])
    await page.goto(origin + path, { waitUntil: 'networkidle' })
    return `<img src="data:image/png;base64,${(await page.screenshot()).toString('base64')}">`
  }
  const images = [await screenshot('/', 1240, 'light'), await screenshot('/listings/lamp', 400, 'dark')]
  const page = await newPage({ viewport: { width: 1200, height: 700 } })
  await page.setContent(`<style>
    body { margin: 0 }
    main { display: flex; justify-content: space-between; padding: 12px; background: #e9e4da }
    img { height: 666px; border-radius: 10px }
    </style><main>${images.join('')}</main>`)
  return page.locator('main').screenshot()
}
