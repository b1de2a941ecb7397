// Fills `dist/attache-assets` with the files that are used by path. src/assets.ts finds that folder at run time.
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { CSS } from '../../src/client/input/styles'
import { keepLicence } from './licences'

export const ASSETS = 'dist/attache-assets'

/** By package: each file's name in the folder, and its place in the package. A script must end in `.cjs`. */
const COPIED: Record<string, Record<string, string>> = {
  'dejavu-fonts-ttf': { 'DejaVuSans.ttf': 'ttf/DejaVuSans.ttf', 'DejaVuSans-Bold.ttf': 'ttf/DejaVuSans-Bold.ttf' },
  'libheif-js': {
    'libheif.cjs': 'libheif-wasm/libheif.js',
    'libheif.wasm': 'libheif-wasm/libheif.wasm',
    'libheif.LICENSE.txt': 'libheif-wasm/LICENSE',
  },
  '@hyzyla/pdfium': { 'pdfium.cjs': 'dist/index.cjs', 'pdfium.wasm': 'dist/pdfium.wasm' },
  'jxl-oxide-wasm': { 'jxl.wasm': 'jxl_oxide_wasm_bg.wasm' },
  '@vladmandic/face-api': {
    'face-model.bin': 'model/tiny_face_detector_model.bin',
    'face-model.json': 'model/tiny_face_detector_model-weights_manifest.json',
  },
  // It must be of the version of TensorFlow.js that face-api bundles.
  '@tensorflow/tfjs-backend-wasm': { 'face-detector.wasm': 'dist/tfjs-backend-wasm-simd.wasm' },
}

const LOCATOR = `// Tells a bundled app where the assets are. A tool that traces this file also finds them, and sharp, which they need.
const path = require('node:path')

exports.folder = path.join(__dirname, 'attache-assets')
exports.sharp = () => require('sharp')
`

export function copyAssets(): void {
  mkdirSync(ASSETS, { recursive: true })
  for (const [name, files] of Object.entries(COPIED)) {
    const home = join('node_modules', name)
    for (const [to, from] of Object.entries(files)) copyFileSync(join(home, from), join(ASSETS, to))
    keepLicence(home)
  }
  writeFileSync('dist/assets.cjs', LOCATOR)
  writeFileSync('dist/input.css', CSS)
}
