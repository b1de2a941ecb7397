// Starts face-api's tiny detector on the WebAssembly backend of TensorFlow.js, from the files among the assets.
// It is a small model for faces that look at the camera, so it misses many profiles, covered faces and distant ones.
import { readFile } from 'node:fs/promises'
import { assetPath, requireAsset } from '../../assets'
import { lazily } from '../libraries'
import type { Pixels } from '../pixels'

export interface Detection {
  /** The detector's confidence, from 0 to 1. */
  score: number
  /** The face's box, in fractions of the picture's sides. The box may reach outside the picture. */
  relativeBox: { x: number; y: number; width: number; height: number }
}

/** The parts of face-api that are used here. The package's own types leave most of them out. */
interface FaceApi {
  env: { setEnv(env: unknown): void; createNodejsEnv(): unknown }
  tf: {
    env(): { set(flag: string, value: boolean): void; setPlatform(name: string, platform: object): void }
    setWasmPaths(prefix: string, usePlatformFetch: boolean): void
    setBackend(name: 'wasm'): Promise<boolean>
    tensor3d(values: Uint8Array, shape: number[], type: 'int32'): { dispose(): void }
    io: { decodeWeights(bytes: ArrayBuffer, specs: unknown): unknown }
  }
  TinyFaceDetector: new () => {
    loadFromWeightMap(weights: unknown): void
    detect(picture: unknown, options: { inputSize: number; scoreThreshold: number }): Promise<Detection[]>
  }
}

const bytesOf = async (asset: string): Promise<ArrayBuffer> => new Uint8Array(await readFile(assetPath(asset))).buffer

/** Returns a function that finds faces in RGB pixels, after scaling them to `side`. `side` must be a multiple of 32. */
export const loadFaceDetector = lazily('the face detector', async () => {
  const { env, tf, TinyFaceDetector } = requireAsset<FaceApi>('face-detector.cjs')
  const wasm = await bytesOf('face-detector.wasm')
  env.setEnv(env.createNodejsEnv())
  // The backend asks its platform for the WebAssembly file, and for nothing else.
  const platform = {
    fetch: async () => ({ ok: true, arrayBuffer: async () => wasm }),
    now: Date.now,
    isTypedArray: ArrayBuffer.isView,
  }
  tf.env().setPlatform('attache', platform)
  tf.env().set('WASM_HAS_MULTITHREAD_SUPPORT', false)
  tf.setWasmPaths('./', true)
  if (!(await tf.setBackend('wasm'))) throw new Error('The WebAssembly backend did not start.')

  const [{ weights }] = JSON.parse(await readFile(assetPath('face-model.json'), 'utf8'))
  const detector = new TinyFaceDetector()
  detector.loadFromWeightMap(tf.io.decodeWeights(await bytesOf('face-model.bin'), weights))

  return async ({ data, width, height }: Pixels, side: number, minScore: number): Promise<Detection[]> => {
    const picture = tf.tensor3d(data, [height, width, 3], 'int32')
    return detector.detect(picture, { inputSize: side, scoreThreshold: minScore }).finally(() => picture.dispose())
  }
})
