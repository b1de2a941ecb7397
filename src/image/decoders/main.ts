// The decoder's thread. It does one task and ends, so a decoder's leaks and damage end with it.
import { readFileSync } from 'node:fs'
import { parentPort, workerData } from 'node:worker_threads'
import { decodeBmp } from './bmp'
import { decodeHeic } from './heic'
import { decodePdf } from './pdf'
import type { Answer, Bitmap, Task } from './task'
import { writeTiff } from './tiff'

const DECODERS = { heic: decodeHeic, bmp: decodeBmp, pdf: decodePdf }

function hasTransparency({ data }: Bitmap): boolean {
  for (let at = 3; at < data.length; at += 4) if (data[at] !== 255) return true
  return false
}

/** A fault of the file is an answer. Anything else, such as a full disk or a crash, is thrown. */
async function run(task: Task): Promise<Answer> {
  const bytes = readFileSync(task.source)
  let bitmap: Bitmap
  try {
    bitmap = await DECODERS[task.kind](bytes, task)
  } catch (error) {
    const { code = '', name, message } = error as NodeJS.ErrnoException
    if (name === 'RuntimeError' || /^E[A-Z]+$|MODULE_NOT_FOUND/.test(code) || /allocat|memory/i.test(message))
      throw error
    return { error: message }
  }
  writeTiff(task.target, bitmap, task.icc)
  const { width, height } = bitmap.natural ?? bitmap
  return { width, height, alpha: hasTransparency(bitmap) }
}

// libheif reports a damaged file on the console, which is the app's.
console.log = console.warn = console.error = () => {}
run(workerData).then(
  (answer) => parentPort?.postMessage({ answer }),
  (error: NodeJS.ErrnoException) => parentPort?.postMessage({ failure: { message: error.message, code: error.code } }),
)
