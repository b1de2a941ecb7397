import { stat } from 'node:fs/promises'
import * as threads from 'node:worker_threads'
import { decoderFile, libheifFile, pdfiumFiles } from '../assets'
import { AttacheError } from '../protocol/errors'
import type { Answer, Task } from './decoders/task'
import { DECODED_APART, openPicture, type Picture, type PictureFile, startOfFile } from './picture'
import { loadSharp } from './sharp'

/** A file that sharp cannot read, turned into one that it can. `picture` describes the original. */
export interface Decoded {
  bytes: Buffer
  type: string
  picture: Picture
}

export interface Decoding {
  /** A path that it may use for a while. */
  scratch: string
  /** For a page: the pixels on its longer side. */
  side: number
  maxPixels: number
  seconds: number
}

/** A decoder holds the whole file in memory. */
const MAX_SOURCE_BYTES = 256 << 20
const LIBRARIES: Record<Task['kind'], () => string[]> = { heic: () => [libheifFile()], pdf: pdfiumFiles, bmp: () => [] }
/** An HEIF colour box that names the Display P3 primaries, in place of a profile. */
const P3_BY_NUMBER = Buffer.from('colrnclx\0\x0c', 'latin1')

const failed = (cause: unknown): AttacheError =>
  new AttacheError('busy', 'The decoder for this file crashed, or ran out of time. Try again later.', { cause })

/** Runs a task off the event loop. A crash or a hang fails this task alone. */
export async function inThread(script: string, task: Task, seconds: number): Promise<Answer> {
  // Spelled so that a bundler does not try to bundle the script.
  const worker: threads.Worker = new (Reflect.get(threads, 'Worker'))(script, { workerData: task, execArgv: [] })
  let timer: NodeJS.Timeout | undefined
  try {
    return await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(failed(new Error(`It took over ${seconds} s.`))), seconds * 1000)
      worker
        .on('error', (error) => reject(failed(error)))
        .on('exit', (code) => reject(failed(new Error(`It ended with ${code}.`))))
      worker.on('message', ({ answer, failure }) => {
        if (answer) resolve(answer)
        else
          reject(
            /^E[A-Z]+$/.test(failure.code)
              ? Object.assign(new Error(failure.message), failure)
              : failed(failure.message),
          )
      })
    })
  } finally {
    clearTimeout(timer)
    void worker.terminate()
  }
}

async function heifProfile(file: PictureFile): Promise<Uint8Array | undefined> {
  const { icc } = await (await openPicture(file)).metadata()
  if (icc || !(await startOfFile(file.path, 64 << 10)).includes(P3_BY_NUMBER)) return icc
  const sharp = await loadSharp()
  const tagged = await sharp({ create: { width: 1, height: 1, channels: 3, background: 'red' } })
    .withIccProfile('p3')
    .png()
    .toBuffer()
  return (await sharp(tagged).metadata()).icc
}

/** Decodes a HEIC, a BMP or a PDF's first page. An `AttacheError` or a system error is no fault of the file's. */
export async function decode(file: PictureFile, { scratch, side, maxPixels, seconds }: Decoding): Promise<Decoded> {
  const kind = DECODED_APART[file.type] as Task['kind']
  if ((await stat(file.path)).size > MAX_SOURCE_BYTES) throw new Error('The file is larger than 256 MiB.')
  const icc = kind === 'heic' ? await heifProfile(file) : undefined
  const task = { kind, source: file.path, target: scratch, library: LIBRARIES[kind](), icc, side, maxPixels }
  const answer = await inThread(decoderFile(), task, seconds)
  if ('error' in answer) throw new Error(answer.error)

  const image = (await openPicture({ path: scratch, type: 'image/tiff' })).timeout({ seconds })
  if (!answer.alpha) image.removeAlpha()
  // A photo loses nothing visible to a fine JPEG, which is small, and quick to shrink. Text and drawings would.
  const photo = kind === 'heic' && !answer.alpha
  const encoded = photo
    ? image.jpeg({ quality: 96, chromaSubsampling: '4:4:4', optimiseCoding: false })
    : image.png({ compressionLevel: 1 })
  return {
    bytes: await encoded.toBuffer(),
    type: photo ? 'image/jpeg' : 'image/png',
    picture: { ...answer, frames: 1 },
  }
}
