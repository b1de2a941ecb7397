// An app's own tests, under each runner with no configuration.
import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pdf } from '../image/fixtures'
import { installPacked } from '../support/packed'
import { assertQuarters } from '../support/pictures'
import { run } from '../support/processes'
import { startMinio } from '../support/services'
import { describe, tempDir } from '../support/suite'
import { assertPdfPage, heic } from './pictures'

const IMPORTS = {
  'node:fs': '{ readFileSync, writeFileSync }',
  'attache-kit/client': '{ embedAttache }',
  'attache-kit/react': '{ AttacheInput }',
  'attache-kit/testing': '{ createTestAttache }',
}

const BODY = `
for (const [name, host] of [['heic', {}], ['pdf', { FOG_CONFIG: JSON.parse(process.env.FOG) }]]) {
  test(name, async () => {
    const warn = (fields, message) => warnings.push(message)
    const [warnings, logger] = [[], { debug() {}, info() {}, warn, error: warn }]
    const attache = createTestAttache(host, { logger })
    const file = await attache.upload(readFileSync('in.' + name))
    writeFileSync('out.' + name, Buffer.from(await (await attache.read(file, 200)).arrayBuffer()))
    expect(embedAttache(file, 200)).toContain(name === 'heic' ? 'url(data:image/svg+xml' : '<iframe')
    await attache.delete(file)
    expect((await attache.read(file)).status).toBe(404)
    await attache.close()
    expect(warnings).toEqual([])
    expect(AttacheInput).toBeDefined()
  }, 60000)
}`

const RUNNERS = {
  Jest: {
    args: ['node_modules/jest/bin/jest.js'],
    file: 'app.test.js',
    head: Object.entries(IMPORTS).map(([from, names]) => `const ${names} = require('${from}')`),
  },
  Vitest: {
    args: ['node_modules/vitest/vitest.mjs', 'run'],
    file: 'app.test.mjs',
    head: Object.entries({ ...IMPORTS, vitest: '{ expect, test }' }).map(
      ([from, names]) => `import ${names} from '${from}'`,
    ),
  },
}

describe('a test runner', { needs: ['heif-enc', 'minio'], setUp: startMinio }, (test) => {
  for (const [name, { args, file, head }] of Object.entries(RUNNERS)) {
    test(`${name} shows a HEIC from memory and a PDF from a bucket`, async ({ place }) => {
      const cwd = installPacked([name.toLowerCase(), 'react'])
      const files = {
        'package.json': '{}',
        'in.heic': await heic(),
        'in.pdf': pdf(),
        [file]: [...head, BODY].join('\n'),
      }
      for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content)
      const env = { FOG: JSON.stringify((await place()).fog), TMPDIR: tempDir() }
      const { code, output } = await run(process.execPath, args, { cwd, env })
      assert.equal(code, 0, output)
      assert.doesNotMatch(output, /did not exit/)
      await assertQuarters(readFileSync(join(cwd, 'out.heic')))
      await assertPdfPage(readFileSync(join(cwd, 'out.pdf')))
    })
  }
})
