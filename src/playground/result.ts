// Requests a view, and shows either the picture and its size in each format, or the server's error.
import { element } from '../browser/element'
import { embedAttache } from '../client/embed'
import { kindOf } from '../client/embed-markup'
import { formatBytes } from '../client/input/labels'
import { attacheUrl } from '../client/url'
import type { Receipt } from '../protocol/receipts'
import type { Format } from '../protocol/view-url'
import { byId } from './by-id'
import { type ChosenView, setGeometry } from './controls'
import { showSnippets } from './copy'
import { likelyGeometry } from './likely-geometry'
import { loadImage } from './load-image'
import { snippetsOf } from './snippets'

const outputs = document.querySelectorAll<HTMLOutputElement>('#formats output')
const bytesIn = (response: Response): string => formatBytes(Number(response.headers.get('content-length')))

const UNREACHABLE = 'The server cannot be reached. Check that it is still running.'

/** Fetches the URL. If the server refuses, throws an error with the server's message. */
async function ask(url: string, method: 'GET' | 'HEAD', signal: AbortSignal): Promise<Response> {
  const response = await fetch(url, { method, signal }).catch(() => {
    throw new Error(UNREACHABLE)
  })
  if (response.ok) return response
  // A reply to HEAD has no body, so repeat the request with GET to read the message.
  if (method === 'HEAD') return ask(url, 'GET', signal)
  const { message } = await response.json().catch(() => ({}))
  throw new Error(message ?? `The server answered ${response.status}.`)
}

/** Shows an error message, and a button that may put it right. An empty message shows neither. */
function showMessage(message: string): void {
  byId('fault').textContent = message
  byId('retry').hidden = message !== UNREACHABLE
  const likely = likelyGeometry(byId<HTMLInputElement>('geometry').value)
  byId('suggestion').hidden = !message.includes('is not a geometry')
  byId('suggestion').textContent = `Use ${likely}`
  byId('suggestion').onclick = () => setGeometry(likely)
}

/** What stands for an original that the browser cannot show as an image: a player, a PDF in a frame, or a link. */
function standInFor(file: Receipt, url: string): Node {
  if (['image', 'other'].includes(kindOf(file))) return element('a', { href: url }, 'Open the original')
  // `embedAttache` escapes every value.
  return document.createRange().createContextualFragment(embedAttache(file, 'original'))
}

export function showFault(message: string): void {
  showMessage(message)
  byId('download').hidden = true
  byId('caption').textContent = ''
  byId('picture').replaceChildren()
  for (const output of outputs) output.textContent = '–'
  showSnippets({})
}

export async function showResult(
  file: Receipt,
  view: ChosenView,
  hasPicture: boolean,
  signal: AbortSignal,
): Promise<void> {
  const { geometry, options } = view
  for (const output of outputs) output.textContent = '…'
  const url = attacheUrl(file, geometry, options)
  const response = await ask(url, geometry === 'original' ? 'HEAD' : 'GET', signal)
  const isImage = response.headers.get('content-type')?.startsWith('image/')
  const img = isImage ? await loadImage(url, 'The result', signal) : undefined
  signal.throwIfAborted()
  // A resized view is always a displayable image, so a failed load means a lost connection.
  if (!img && geometry !== 'original' && isImage) throw new Error(UNREACHABLE)
  showMessage('')
  // A size of a file with no picture is only an icon, so the link downloads the file itself.
  const href = hasPicture
    ? attacheUrl(file, geometry, { ...options, download: true })
    : attacheUrl(file, 'original', { download: true })
  Object.assign(byId('download'), { hidden: false, href })
  byId('picture').replaceChildren(img ?? standInFor(file, url))
  byId('caption').textContent = [
    img && `${img.naturalWidth} × ${img.naturalHeight}`,
    response.headers.get('content-type'),
    bytesIn(response),
  ]
    .filter(Boolean)
    .join(' · ')
  showSnippets(snippetsOf(file, view, !img ? 'no image' : hasPicture ? 'picture' : 'icon', location.origin))
}

/** Shows the file size in each format. The requests run one by one, so that the user's next change is not delayed. */
export async function showSizes(file: Receipt, { geometry, options }: ChosenView, signal: AbortSignal): Promise<void> {
  if (geometry === 'original') return
  for (const output of outputs) {
    const format = (output.dataset.format || undefined) as Format | undefined
    const size = await ask(attacheUrl(file, geometry, { ...options, format }), 'HEAD', signal).then(bytesIn, () => '–')
    signal.throwIfAborted()
    output.textContent = size
  }
}
