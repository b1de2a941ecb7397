import type { FileVersion, Production } from '../../defog/file-cache'
import { parseGeometry, type Size, sizeFor } from '../../protocol/geometry'
import type { AnalysisNeed } from '../../render/analysis/needs'
import { decoderFor } from '../../render/decoders'
import { scaledRegion } from '../../render/framing'
import type { Renderer } from '../../render/renderer'
import type { PixelSource } from '../../render/sources'
import { taskOptions } from '../render-queue'
import type { Page, PictureSources } from './picture-sources'
import { copySizesOf } from './working-copies'

/** The sizes at which pictures are analyzed. They equal two of the working copies, so those can be used. */
const ANALYSIS_BOXES = { focus: '320x640', faces: '640x1280' }

/** The name of the derived file whose note holds the result. Raise the number when the results would change. */
export const nameOfAnalysis = (need: AnalysisNeed): string => `analysis-4 ${JSON.stringify(need)}`

export function peekAnalysis(file: FileVersion, need: AnalysisNeed): unknown {
  const note = file.peek(nameOfAnalysis(need))?.note
  return note === undefined ? undefined : JSON.parse(note)
}

/** The steps by which a picture is shrunk for analysis. They are its working copies' sizes, so every node gets one result. */
function sizesFor({ type, picture }: Page, box: string): Size[] {
  const last = sizeFor(picture, parseGeometry(decoderFor(type)?.draw ? box : `${box}>`))
  return [...copySizesOf(type, picture).filter(({ width, height }) => width > last.width || height > last.height), last]
}

/** The shrinking steps that remain for this source. A working copy is itself a step, so earlier steps are skipped. */
export const stepsFrom = (source: PixelSource, all: Size[]): Size[] =>
  'type' in source
    ? all
    : all.slice(all.findIndex(({ width, height }) => width === source.width && height === source.height))

/** Runs one analysis in a renderer: a page's size, the border, the faces or the focus point. */
export async function analyze(
  { renderer, sources }: { renderer: Renderer; sources: PictureSources },
  of: Page,
  need: AnalysisNeed,
  production: Production,
): Promise<unknown> {
  const { file, type, picture, page } = of
  const options = taskOptions(file, production)
  if (need.kind === 'trim') {
    const { region, allFrames } = need
    return sources.withOriginal(of, production, (source) =>
      renderer.run({ kind: 'trim', source, region, allFrames }, options),
    )
  }
  const { kind } = need
  if (kind === 'credits')
    return picture.video ? {} : renderer.run({ kind, source: { path: await production.source(), type } }, options)
  if (kind === 'page')
    return renderer.run({ kind: 'probe', source: { path: await production.source(), type, page } }, options)

  const all = sizesFor(of, ANALYSIS_BOXES[kind])
  async function look(source: PixelSource): Promise<unknown> {
    const sizes = stepsFrom(source, all)
    if (kind === 'focus') return renderer.run({ kind, source, sizes }, options)
    const faces = await renderer.run({ kind: 'faces', source, sizes }, options)
    return faces.map((face) => {
      const { left, top, width, height } = scaledRegion(face, picture.width, picture.height, Math.round)
      return { left, top, width: width || 1, height: height || 1 }
    })
  }
  return sources.withCopy(of, all.at(-1) as Size, production.signal, look) ?? sources.withOriginal(of, production, look)
}
