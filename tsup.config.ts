import { rmSync } from 'node:fs'
import { defineConfig, type Options } from 'tsup'

const entry = {
  index: 'src/index.ts',
  defog: 'src/defog/index.ts',
  node: 'adapters/node.ts',
}

const shared: Options = { target: 'node20', removeNodeProtocol: false }

// `tsup --no-dts` is the quick build for tests, and leaves the types as they are.
export default defineConfig(({ dts = true }) => {
  if (dts) rmSync('dist', { recursive: true, force: true })
  return [
    { ...shared, entry, format: ['esm', 'cjs'], dts, shims: true },
    // CommonJS, because loading an ES module starts libuv's thread pool before the command can size it.
    { ...shared, entry: { cli: 'src/cli/main.ts' }, format: 'cjs', shims: true },
  ]
})
