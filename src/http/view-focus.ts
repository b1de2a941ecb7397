// Reads a view's transform, with the focal point or crop that the helpers add from a saved file.
import { isSignedFocus } from '../protocol/signed-focus'
import { parseTransform, type Transform } from '../protocol/transform'
import { refusedFraming } from '../protocol/view-policy'
import type { Call } from './exchange'

export interface AskedView {
  transform: Transform
  /** What the host's rules apply to. A focal point that `save` has signed is left out, since the visitor did not choose it. */
  chosen: Transform
}

export function askedView({ host, query }: Call, path: string, geometry: string): AskedView {
  const without = (names: string[]): Transform =>
    parseTransform(geometry, (name) => (names.includes(name) ? undefined : query.get(name)), query.entries())
  const signature = query.get('focus_sig')
  // A focus that was signed with a retired key counts as optional, so that its picture still shows.
  const optional = signature ? `${query.get('optional')},gravity` : query.get('optional')
  const ignored: string[] = query.has('sig') ? [] : refusedFraming(host, path, geometry, optional)
  if (signature) {
    const transform = without(ignored.filter((name) => name !== 'gravity'))
    if (isSignedFocus(host.keys ?? [], path, `${transform.operations?.gravity}`, signature)) {
      return { transform, chosen: without([...ignored, 'gravity']) }
    }
  }
  const transform = without(ignored)
  return { transform, chosen: transform }
}
