import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import type { Bitmap, Task } from './task'

/** Draws the first page on white, with what was typed into its form. */
export async function decodePdf(
  bytes: Buffer,
  { library: [script = '', wasm = ''], side, maxPixels }: Task,
): Promise<Bitmap> {
  const { PDFiumLibrary } = createRequire(script)(script) as typeof import('@hyzyla/pdfium')
  const library = await PDFiumLibrary.init({ wasmBinary: new Uint8Array(readFileSync(wasm)).buffer })
  const document = await library.loadDocument(bytes)
  if (document.getPageCount() === 0) throw new Error('The PDF has no page.')
  document.initializeFormFields()
  const page = document.getPage(0)
  const { originalWidth, originalHeight } = page.getOriginalSize()
  if (!(originalWidth > 0 && originalHeight > 0)) throw new Error("The PDF's first page cannot be read.")
  const scale = Math.min(
    side / Math.max(originalWidth, originalHeight),
    Math.sqrt(maxPixels / (originalWidth * originalHeight)),
  )
  const times = (factor: number): { width: number; height: number } => ({
    width: Math.max(1, Math.round(originalWidth * factor)),
    height: Math.max(1, Math.round(originalHeight * factor)),
  })
  const { data, width, height } = await page.render({ ...times(scale), render: 'bitmap', renderFormFields: true })
  return { data, width, height, natural: times(1) }
}
