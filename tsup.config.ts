import { rmSync } from 'node:fs'
import { resolve } from 'node:path'
import type { Plugin } from 'esbuild'
import { defineConfig, type Options } from 'tsup'
import { ASSETS, copyAssets } from './scripts/build/assets'
import { keepLicences } from './scripts/build/licences'
import { writeReactWrappers } from './scripts/build/react-wrappers'

const forServers = {
  index: 'src/index.ts',
  defog: 'src/defog/index.ts',
  testing: 'src/testing/index.ts',
  node: 'adapters/node.ts',
  express: 'adapters/express.ts',
  koa: 'adapters/koa.ts',
  next: 'adapters/next.ts',
  bun: 'adapters/bun.ts',
  sveltekit: 'adapters/sveltekit.ts',
  nuxt: 'adapters/nuxt.ts',
  astro: 'adapters/astro.ts',
}
const forAnywhere = {
  client: 'src/client/index.ts',
  browser: 'src/browser/index.ts',
  react: 'src/react/index.ts',
  element: 'src/element/index.ts',
}

const THUMBHASH = { js: '/*! Includes thumbhash: Copyright (c) 2023 Evan Wallace, MIT License. */' }
const onNode: Options = { target: 'node20', removeNodeProtocol: false }
const anywhere: Options = { target: 'es2022', platform: 'neutral' }

const esm: Options = { format: 'esm' }
/** Jest can neither `require` an ES module nor run `import()`, so the CommonJS builds contain neither. */
const cjs: Options = {
  format: 'cjs',
  shims: true,
  noExternal: ['file-type', 'p-queue', 'thumbhash'],
  esbuildOptions(options) {
    options.supported = { 'dynamic-import': false }
    options.mainFields = ['main']
  },
}

/** Redirects an import to another file of the build, so that the imported code is not bundled twice. */
const apart = (filter: RegExp, path: string): Plugin => ({
  name: `apart: ${path}`,
  setup: (build) => build.onResolve({ filter }, () => ({ path, external: true, sideEffects: false })),
})
const bullmqApart = apart(/^bullmq$/, './bullmq.cjs')

/** BullMQ, with msgpackr's plain JavaScript build, and without the clients for other databases. */
const slimBullmq: Plugin = {
  name: 'slim-bullmq',
  setup(build) {
    build.onResolve({ filter: /^msgpackr$/ }, () => ({ path: resolve('node_modules/msgpackr/index.js') }))
    build.onResolve({ filter: /^(?:@valkey\/valkey-glide|pg)$/ }, ({ path }) => ({ path, namespace: 'absent' }))
    build.onLoad({ filter: /./, namespace: 'absent' }, ({ path }) => ({
      contents: `throw new Error('attache-kit is built without ${path}.')`,
    }))
  },
}

function librariesAs(format: Options, ending: string): Options[] {
  // React's 'use client' applies to a whole file, so the hooks are built as a separate file.
  const interactiveApart = apart(/^\.\/interactive$/, `./react-interactive.${ending}`)
  // Without this plugin, `testing.cjs` would contain a second copy of the server.
  const indexApart = apart(/^\.\.\/index$/, `./index.${ending}`)
  return [
    { ...onNode, ...format, entry: forServers, esbuildPlugins: [bullmqApart, indexApart] },
    { ...anywhere, ...format, entry: forAnywhere, esbuildPlugins: [interactiveApart] },
    {
      ...anywhere,
      ...format,
      entry: { 'react-interactive': 'src/react/interactive.ts' },
      banner: { js: "'use client'" },
    },
  ]
}

// `tsup --no-dts` is the quick build for tests, and leaves the types as they are.
export default defineConfig(({ dts = true }) => {
  if (dts) for (const folder of ['dist', 'types']) rmSync(folder, { recursive: true, force: true })
  copyAssets()
  writeReactWrappers()
  const builds: Options[] = [
    ...librariesAs(esm, 'js'),
    ...librariesAs(cjs, 'cjs'),
    { ...anywhere, ...esm, entry: { 'nuxt-browser': 'adapters/nuxt-image.ts' } },
    { ...onNode, ...cjs, entry: { cli: 'src/cli/main.ts' }, esbuildPlugins: [bullmqApart] },
    { ...onNode, format: 'cjs', entry: ['scripts/build/bullmq.ts'], esbuildPlugins: [slimBullmq] },
    // For server components under webpack. Next ignores 'use client' in a path that `serverExternalPackages` matches,
    // so this build gives webpack another name, before the `!=!`, by which to match its rules.
    {
      ...anywhere,
      ...esm,
      entry: { 'react-webpack': forAnywhere.react },
      outExtension: () => ({ js: '.jsx' }),
      esbuildPlugins: [apart(/^\.\/interactive$/, 'attache-kit-interactive.js!=!./react-interactive.js')],
    },
    // The renderer process, as one file whose only dependency is sharp.
    { ...onNode, ...cjs, entry: { renderer: 'src/render/process/main.ts' }, outDir: ASSETS },
    {
      ...onNode,
      format: 'cjs',
      entry: ['scripts/build/face-detector.ts'],
      outDir: ASSETS,
      minify: true,
      // TensorFlow.js would store state on the global object and add process listeners, so the banner hides both from it.
      banner: { js: 'const global = {}, process = undefined, window = undefined;' },
    },
    { ...onNode, format: 'cjs', entry: ['scripts/build/mediabunny.ts'], outDir: ASSETS, minify: true },
    { ...onNode, format: 'cjs', entry: ['scripts/build/iconv.ts'], outDir: ASSETS, minify: true },
    // The JPEG XL library keeps one instance per module. Wrapping the module in a function gives each image a new instance.
    {
      ...onNode,
      format: 'cjs',
      entry: ['scripts/build/jxl.ts'],
      outDir: ASSETS,
      define: { 'import.meta.url': 'undefined' },
      banner: { js: 'module.exports = () => { const module = {};' },
      footer: { js: 'return module.exports }' },
    },
    {
      entry: { player: 'src/browser/player/main.ts' },
      format: 'iife',
      platform: 'browser',
      minify: true,
      outDir: ASSETS,
    },
    {
      entry: { playground: 'src/playground/main.ts' },
      format: 'iife',
      platform: 'browser',
      minify: true,
      banner: THUMBHASH,
    },
  ]
  // Types go outside `dist`, because Turbopack parses all of `dist` for an external package and fails on a .d.cts file.
  const types: Options = {
    outDir: 'types',
    entry: { ...forServers, ...forAnywhere },
    format: ['esm', 'cjs'],
    dts: { only: true },
  }
  return [
    ...builds.map((build) => ({ ...build, esbuildPlugins: [...(build.esbuildPlugins ?? []), keepLicences] })),
    ...(dts ? [types] : []),
  ]
})
