import { existsSync } from 'node:fs'
import * as modules from 'node:module'
import { fileURLToPath } from 'node:url'

/**
 * Files that are used by path. A bundler such as Next's copies whatever `new URL(…, import.meta.url)` names, and points
 * the URL at its copy. Without a bundler, such a URL leads nowhere, and the file is found in its package.
 * This module sits one folder below the package's root, in the source as in the build.
 */
function locate(request: string, bundled: URL): string {
  const copy = bundled.protocol === 'file:' && fileURLToPath(bundled.href)
  if (copy && existsSync(copy)) return copy
  // Spelled so that a bundler does not take it for an import.
  return Reflect.get(modules, 'createRequire')(import.meta.url).resolve(request)
}

export const fontFile = (): string =>
  locate('dejavu-fonts-ttf/ttf/DejaVuSans.ttf', new URL('dejavu-fonts-ttf/ttf/DejaVuSans.ttf', import.meta.url))

export const boldFontFile = (): string =>
  locate(
    'dejavu-fonts-ttf/ttf/DejaVuSans-Bold.ttf',
    new URL('dejavu-fonts-ttf/ttf/DejaVuSans-Bold.ttf', import.meta.url),
  )

export const decoderFile = (): string => locate('../dist/decoder.cjs', new URL('../dist/decoder.cjs', import.meta.url))

export const libheifFile = (): string =>
  locate(
    'libheif-js/libheif-wasm/libheif-bundle.js',
    new URL('libheif-js/libheif-wasm/libheif-bundle.js', import.meta.url),
  )

export const pdfiumFiles = (): string[] => [
  locate('@hyzyla/pdfium/dist/index.cjs', new URL('@hyzyla/pdfium/dist/index.cjs', import.meta.url)),
  locate('@hyzyla/pdfium/pdfium.wasm', new URL('@hyzyla/pdfium/dist/pdfium.wasm', import.meta.url)),
]
