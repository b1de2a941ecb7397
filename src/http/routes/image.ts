// Stands in for next/image's optimizer: it turns that request into the view of a source's picture.

import type { SourceSettings } from '../../config/sources'
import { AttacheError, quote } from '../../protocol/errors'
import { presetIn } from '../../protocol/host-presets'
import { checkPath } from '../../protocol/paths'
import { presetAt } from '../../protocol/presets'
import { substituteSize } from '../../protocol/substitute-size'
import { isRestricted, type ViewRules } from '../../protocol/view-policy'
import { WIDTHS, widthsUpTo } from '../../protocol/widths'
import type { Host } from '../../storage/host'
import { wholeNumber } from '../../util/chunks'
import { unescapePath } from '../../util/unescape'
import type { Call, Reply } from '../exchange'
import { type ViewNeeds, viewOf } from './view'

/** The widths that next/image asks for by default. Any other is rounded up, so that visitors cannot ask for sizes without end. */
const NEXT_WIDTHS = [16, 32, 48, 64, 96, 128, 256, 384, 640, 750, 828, 1080, 1200, 1920, 2048, 3840]
/** Next sends this quality if the app has chosen none. Each format then gets our default. */
const NEXT_QUALITY = '75'
const OWN_SITE = 'http://site.invalid'

/** The source's file that `src` stands for. Its query is dropped. */
function fileAt({ sources }: Host, src: string): { source: SourceSettings; path: string } {
  const { origin, pathname } = new URL(URL.canParse(src, OWN_SITE) ? src : '', OWN_SITE)
  const address = origin + pathname
  const [match] = [...(sources?.values() ?? [])]
    .flatMap((source) =>
      [source.at && new URL(source.at, OWN_SITE).href, source.kind === 'origin' && source.url].flatMap((start) =>
        start && address.startsWith(start) ? { source, rest: address.slice(start.length) } : [],
      ),
    )
    .sort((a, b) => a.rest.length - b.rest.length)
  if (match) return { source: match.source, path: checkPath(`@${match.source.name}/${unescapePath(match.rest)}`) }
  const advice = origin === OWN_SITE ? "{ folder: 'public' }" : 'one whose url it starts with'
  throw new AttacheError('invalid_url', `${quote(src)} lies under none of this host's SOURCES. Add ${advice}.`)
}

/** The size that a host with restrictions gives in place of this width. */
function allowedSize(host: Host, width: number): string {
  const listed = host.onlyPresets ? [] : [...(host.whitelist ?? [])].filter((each) => /^\d+>?$/.test(each))
  const nearest = widthsUpTo(
    width,
    listed.map((each) => Number.parseInt(each, 10)),
  ).pop()
  if (nearest) return listed.includes(`${nearest}>`) ? `${nearest}>` : `${nearest}`
  const preset = substituteSize({ ...host, onlyPresets: true }, width)
  if (typeof preset !== 'object')
    throw new AttacheError(
      'geometry_not_allowed',
      "This host serves only presets, and none of them shows a whole picture. Add one, such as { geometry: '1280>' }.",
    )
  return presetAt(preset, width).name
}

/** `GET|HEAD /view/image?url=…&w=…&q=…` */
export function image(call: Call, needs: ViewNeeds): Reply | Promise<Reply> {
  const { host, query } = call
  const [src, width, quality] = [query.get('url'), wholeNumber(query.get('w')), query.get('q')]
  if (!src || !width) throw new AttacheError('bad_request', "This route takes next/image's url and w.")
  const { source, path } = fileAt(host, src)
  const mayChoose = !isRestricted(host)
  // The site itself gives these files to everyone, so their presets have nothing to hide.
  const rules: ViewRules = source.at ? { ...host, onlyPresets: false, whitelist: undefined } : host
  const geometry = isRestricted(rules)
    ? allowedSize(host, width)
    : `${widthsUpTo(width, [...NEXT_WIDTHS, ...WIDTHS]).pop()}>`
  // A preset stands in for any width here, so its own width says nothing of how large the picture shows.
  const asked = new Map([['dense', '0']])
  if (!presetIn(host, geometry)?.transform.format) asked.set('format', 'auto')
  if (mayChoose && quality && quality !== NEXT_QUALITY) asked.set('quality', quality)
  return viewOf({ ...call, query: asked }, needs, { path, geometry }, rules)
}
