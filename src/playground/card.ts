// Shows the picture as a card, with the title that is typed.
import { CARD_PAGE } from '../protocol/playground'
import type { Receipt } from '../protocol/receipts'
import { byId } from './by-id'

const PAUSE_MS = 200

const [title, picture] = [byId<HTMLInputElement>('card-title'), byId<HTMLImageElement>('card-picture')]
let pause: ReturnType<typeof setTimeout> | undefined

export function showCard(file: Receipt | undefined): void {
  function draw(): void {
    picture.hidden = !file || !title.value
    if (file && title.value)
      picture.src = `${CARD_PAGE}?${new URLSearchParams({ path: file.path, title: title.value })}`
  }
  byId('card').hidden = !file?.width
  title.oninput = () => {
    clearTimeout(pause)
    pause = setTimeout(draw, PAUSE_MS)
  }
  clearTimeout(pause)
  draw()
}
