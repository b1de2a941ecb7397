import assert from 'node:assert/strict'
import { join } from 'node:path'
import { startBrowser } from '../support/browser'
import { describe, ROOT } from '../support/suite'
import { appShownIn, NEEDS, useAlbum } from './setting'

const compilerOptions = {
  module: 'nodenext',
  target: 'es2023',
  outDir: 'dist',
  allowJs: true,
  experimentalDecorators: true,
  noCheck: true,
}

describe('the NestJS app of the docs, built', { needs: NEEDS }, (test) => {
  test('uploads a 20 MB photo, saves it, shows it and removes it, and stops when told to', async () => {
    const app = appShownIn('nestjs', { 'tsconfig.json': JSON.stringify({ compilerOptions, include: ['src'] }) })
    await app.build(join(ROOT, 'node_modules/typescript/bin/tsc'))
    const server = await app.start('dist/main.js')
    await useAlbum(server, await startBrowser())
    server.program.child.kill('SIGTERM')
    assert.equal(await server.program.exited, null)
  })
})
