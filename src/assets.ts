// Finds the files that are used by path: the renderer's script, decoders and fonts. The build puts them all in one
// folder, `dist/attache-assets` (see scripts/build/assets.ts). A file that is added there needs no change here.
import { existsSync } from 'node:fs'
import Module from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import type sharp from 'sharp'

declare const __webpack_require__: unknown
declare const __non_webpack_require__: NodeJS.Require

export const RENDERER = 'renderer.cjs'

/** The advice that errors give when an asset or sharp cannot be loaded. */
export const BUNDLER_HINT =
  'If the app is bundled, mark attache-kit as external and install it where the bundle runs (see "Bundlers" in docs/guides/deploying.md).'

/** `createRequire` is called indirectly, so that bundlers do not mistake the call for an import. */
const requireFrom = (place: string): NodeJS.Require => Reflect.get(Module, 'createRequire')(place)

/** A CommonJS bundle has no `import.meta.url`. */
const thisFile = (): string => (import.meta.url ? fileURLToPath(import.meta.url) : __filename)

const ifAssets = (place: string): string | false => existsSync(join(place, RENDERER)) && place

/** The ways to find the asset folder, in order. A way that does not apply to this build may throw. */
const PLACES: (() => string | false)[] = [
  // webpack leaves this call in its output. Next sees it there, and copies the files to a standalone build.
  () =>
    typeof __webpack_require__ === 'function' &&
    ifAssets(__non_webpack_require__('attache-kit/internal/assets').folder),
  // Beside this module, or beside a bundle. Next copies the folder only if its path is spelled out, as an argument.
  () => ifAssets(join(__dirname, 'attache-assets')),
  () => ifAssets(join(dirname(fileURLToPath(import.meta.url)), 'attache-assets')),
  // In the installed package, as seen from a bundle, or from this source file.
  () => ifAssets(requireFrom(thisFile())('attache-kit/internal/assets').folder),
]

let folder: string | undefined

function findFolder(): string {
  for (const place of PLACES) {
    try {
      const found = place()
      if (found) return found
    } catch {
      // Try the next place.
    }
  }
  throw new Error("attache-kit's folder attache-assets cannot be found.")
}

/** The path of the asset folder. Throws if the folder cannot be found. */
export function assetFolder(): string {
  folder ??= findFolder()
  return folder
}

/** Sets the asset folder. A renderer process gets the path from the host, and does not search for it. */
export function useAssetFolder(path: string): void {
  folder = path
}

/** The path of a file in the asset folder. Throws if the file is missing. */
export function assetPath(name: string): string {
  const path = join(assetFolder(), name)
  if (!existsSync(path)) throw new Error(`${path} is missing.`)
  return path
}

export function requireAsset<T>(name: string): T {
  const path = assetPath(name)
  return requireFrom(path)(path)
}

/** Turbopack must see this import, to copy sharp. webpack must not, since under pnpm it would try to bundle sharp. */
export async function importSharp(): Promise<typeof sharp> {
  if (typeof __webpack_require__ === 'function') return requireFrom(assetPath(RENDERER))('sharp')
  else return (await import('sharp')).default
}
