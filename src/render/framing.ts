import type { Size } from '../protocol/geometry'
import type { Point, Region } from '../protocol/regions'

// Chooses which part of an area a `#` crop keeps. Positions are in pixels of the upright original, and may be fractions.

/** A detected face runs from the brows to the chin. These fractions of its size are added, to include the head and a margin. */
const HEAD = { above: 0.62, below: 0.28, beside: 0.25 }

/** Floating-point arithmetic can miss a whole number by this much. */
export const ROUNDING_ERROR = 1e-6

export const clamp = (value: number, least: number, most: number): number => Math.max(least, Math.min(most, value))
const rightOf = ({ left, width }: Region): number => left + width
const bottomOf = ({ top, height }: Region): number => top + height
export const middleOf = ({ left, top, width, height }: Region): Point => ({ x: left + width / 2, y: top + height / 2 })
export const wholeOf = ({ width, height }: Size): Region => ({ left: 0, top: 0, width, height })

export function scaledRegion(region: Region, across: number, down: number, round = (value: number) => value): Region {
  const [left, top] = [round(region.left * across), round(region.top * down)]
  return { left, top, width: round(region.width * across), height: round(region.height * down) }
}

export function holdsMiddleOf(area: Region, region: Region): boolean {
  const { x, y } = middleOf(region)
  return x >= area.left && x <= rightOf(area) && y >= area.top && y <= bottomOf(area)
}

/** The largest window of this shape that fits in the area. */
export function largestWindow(area: Size, shape: Size): Size {
  const scale = Math.min(area.width / shape.width, area.height / shape.height)
  return { width: Math.min(area.width, shape.width * scale), height: Math.min(area.height, shape.height * scale) }
}

/** Puts the window against the side or corner that `anchor` names, in fractions. */
export function anchored(area: Region, { width, height }: Size, anchor: Point): Region {
  return {
    left: area.left + anchor.x * (area.width - width),
    top: area.top + anchor.y * (area.height - height),
    width,
    height,
  }
}

/** Like `anchored`, but in whole pixels, for placing a picture on a larger canvas. Rounds as ImageMagick does. */
export const placedIn = (room: Region, { width, height }: Size, { x, y }: Point): Region => ({
  left: room.left + Math.floor(x * room.width) - Math.floor(x * width),
  top: room.top + Math.floor(y * room.height) - Math.floor(y * height),
  width,
  height,
})

/** Places the window so that the point is as near its middle as the area's edges allow. */
export function centredOn(area: Region, { width, height }: Size, { x, y }: Point): Region {
  const left = clamp(x - width / 2, area.left, rightOf(area) - width)
  return { left, top: clamp(y - height / 2, area.top, bottomOf(area) - height), width, height }
}

function unionOf(regions: Region[]): Region {
  const [left, top] = [Math.min(...regions.map((each) => each.left)), Math.min(...regions.map((each) => each.top))]
  return {
    left,
    top,
    width: Math.max(...regions.map(rightOf)) - left,
    height: Math.max(...regions.map(bottomOf)) - top,
  }
}

const headOf = ({ left, top, width, height }: Region): Region => ({
  left: left - HEAD.beside * width,
  top: top - HEAD.above * height,
  width: width * (1 + 2 * HEAD.beside),
  height: height * (1 + HEAD.above + HEAD.below),
})

/** The largest group of faces that fits in the window. Larger faces win a tie. If no face fits, the largest is returned. */
function bestGroup(faces: Region[], window: Size): Region[] {
  const areaOf = (group: Region[]): number => group.reduce((sum, { width, height }) => sum + width * height, 0)
  const within = (left: number, top: number): Region[] =>
    faces
      .filter((face) => face.left >= left && rightOf(face) <= left + window.width)
      .filter((face) => face.top >= top && bottomOf(face) <= top + window.height)
  const groups = [
    ...faces.map((face) => [face]),
    ...faces.flatMap(({ left }) => faces.map(({ top }) => within(left, top))),
  ]
  return groups.reduce((best, group) =>
    (group.length - best.length || areaOf(group) - areaOf(best)) > 0 ? group : best,
  )
}

/** A window around as many faces as fit. `zoom` is 0 for the largest window and 1 for the closest. Undefined if no face. */
export function aroundFaces(area: Region, largest: Size, all: Region[], zoom: number): Region | undefined {
  const faces = all.filter((face) => holdsMiddleOf(area, face))
  if (faces.length === 0) return undefined
  const group = bestGroup(faces, largest)
  const [core, heads] = [unionOf(group), unionOf(group.map(headOf))]
  const closest = Math.min(1, Math.max(heads.width / largest.width, heads.height / largest.height))
  // Zoom is exponential, so that each step looks as large as the one before.
  const window = { width: largest.width * closest ** zoom, height: largest.height * closest ** zoom }
  // If the whole heads do not fit, keep at least the faces inside the window.
  const keepingCore = (wanted: number, middle: number, side: number, coreSide: number): number =>
    clamp(wanted, middle - Math.max(0, side - coreSide) / 2, middle + Math.max(0, side - coreSide) / 2)
  const [wanted, middle] = [middleOf(heads), middleOf(core)]
  return centredOn(area, window, {
    x: keepingCore(wanted.x, middle.x, window.width, core.width),
    y: keepingCore(wanted.y, middle.y, window.height, core.height),
  })
}

/** The result without its margins. `margin` is a fraction of its width. */
export function withinMargin(result: Size, margin: number): Region {
  const gap = Math.floor(Math.min(margin * result.width, result.height / 4))
  return { left: gap, top: gap, width: result.width - 2 * gap, height: result.height - 2 * gap }
}
