// Joins the parts of the playground. Its markup is in src/cli/playground/.
import { enhanceFileInput } from '../browser/input/enhance'
import type { Size } from '../protocol/geometry'
import type { Receipt } from '../protocol/receipts'
import { byId } from './by-id'
import { showCard } from './card'
import { chosenFrame, forgetFile, readView, setCrop, setPoint, watchControls } from './controls'
import { watchCopyButtons } from './copy'
import { cropBetween, showMarks, showOriginal } from './original'
import { watchPointer } from './pointer'
import { showFault, showResult, showSizes } from './result'
import { showVideo } from './video'

/** How long to wait after the last change in the form before asking the server. */
const PAUSE_MS = 200

let receipt: Receipt | undefined
let original: { frameKey: string; size: Size | undefined } | undefined
let drawing = new AbortController()
let pause: ReturnType<typeof setTimeout> | undefined

async function draw(file: Receipt, signal: AbortSignal): Promise<void> {
  try {
    const frame = chosenFrame()
    const frameKey = JSON.stringify(frame)
    if (!original?.size || original.frameKey !== frameKey) {
      original = { frameKey, size: await showOriginal(file, frame, signal) }
    }
    const view = readView(original.size)
    showMarks(view, original.size)
    await showResult(file, view, Boolean(original.size), signal)
    byId('result').ariaBusy = 'false'
    await showSizes(file, view, signal)
  } catch (error) {
    if (signal.aborted) return
    showFault((error as Error).message)
    byId('result').ariaBusy = 'false'
  }
}

function redraw(): void {
  drawing.abort()
  drawing = new AbortController()
  clearTimeout(pause)
  byId('result').hidden = !receipt
  byId('result').ariaBusy = 'true'
  showMarks(readView(original?.size), original?.size)
  if (receipt) pause = setTimeout(draw, PAUSE_MS, receipt, drawing.signal)
}

watchControls(redraw)
watchCopyButtons()
byId('retry').onclick = redraw
watchPointer(byId('surface'), {
  click: setPoint,
  drag: (from, to) => original?.size && setCrop(cropBetween(from, to, original.size)),
})
enhanceFileInput(byId('file'), {
  onChange([file]) {
    receipt = file
    original = undefined
    byId('surface').hidden = true
    // Clear the previous file's result, so that it is not mistaken for the new file's.
    showFault('')
    forgetFile()
    showVideo(file)
    showCard(file)
    redraw()
  },
})
