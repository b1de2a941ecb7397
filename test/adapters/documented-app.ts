// The files of a Next.js app as a page of the docs shows them: each block starts with a comment that names it.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { installPacked } from '../support/packed'
import { ROOT } from '../support/suite'
import { NEXT } from './frameworks'

const SCAFFOLD = {
  'package.json': '{}',
  'app/layout.jsx': 'export default ({ children }) => <html lang="en"><body>{children}</body></html>',
}

export function filesShownIn(page) {
  const doc = readFileSync(join(ROOT, `docs/${page}.md`), 'utf8')
  const blocks = [...doc.matchAll(/^```jsx?\n(\/\/ (\S+)\n[\s\S]*?)^```$/gm)]
  return Object.fromEntries(blocks.map(([, code, name]) => [name, code]))
}

/** Writes them beside the packed package, and gives the folder. */
export function appOf(files) {
  const cwd = installPacked(NEXT)
  for (const [name, text] of Object.entries({ ...SCAFFOLD, ...files })) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true })
    writeFileSync(join(cwd, name), text)
  }
  return cwd
}
