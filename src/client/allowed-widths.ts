import { fieldOf } from '../protocol/paths'
import { transformOf } from '../protocol/transform'
import { type ViewRules, viewPolicy } from '../protocol/view-policy'
import type { Link } from './image-markup'
import type { Candidate } from './srcset'
import { geometryText, type ViewOptions } from './url'

/** Returns a function that limits an image's `src` and `srcset` to the sizes that these rules allow. */
export function narrowingFor(rules: ViewRules, path: string, isSigned: boolean): Link['narrow'] {
  function allows([geometry]: Candidate, options: ViewOptions): boolean {
    try {
      const { access } = viewPolicy(rules, fieldOf(path) ? { path } : {}, transformOf(geometryText(geometry), options))
      return access === 'signed' ? isSigned : access !== 'never'
    } catch {
      return false
    }
  }

  return (src, srcset, options) => {
    const left = srcset.filter((each) => allows(each, options))
    const [, wanted] = src
    const wideEnough = left.find(([, width]) => width >= wanted)
    if (!allows(src, options)) return [wideEnough ?? left.at(-1) ?? src, left]
    if (left.length === srcset.length || left.length === 0 || wideEnough) return [src, left]
    // All the allowed entries are too narrow. A browser ignores `src` when there is a `srcset`, so add `src` to the list.
    return [src, [...left, src]]
  }
}
