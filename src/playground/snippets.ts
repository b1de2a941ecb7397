// Writes a view as code snippets that the user can copy.
import { embedAttache, htmlOf } from '../client/embed'
import { kindOf } from '../client/embed-markup'
import { imageMarkup, type Link } from '../client/image-markup'
import { attacheUrl } from '../client/url'
import { isWord } from '../protocol/geometry'
import type { Receipt } from '../protocol/receipts'
import type { ChosenView } from './controls'

/** What the result shows. It has no image for an original that the browser cannot display as one. */
type Shown = 'picture' | 'icon' | 'no image'

function literal(value: unknown): string {
  if (Array.isArray(value)) return `[${value.join(', ')}]`
  return typeof value === 'string' ? `'${JSON.stringify(value).slice(1, -1).replaceAll("'", "\\'")}'` : String(value)
}

function prop([name, value]: [string, unknown]): string {
  if (value === true) return name
  // JSX has no backslash escapes in a quoted attribute.
  return typeof value === 'string' && !/["&]/.test(value) ? `${name}="${value}"` : `${name}={${literal(value)}}`
}

function presetOf(settings: [string, unknown][]): string {
  const fields = settings.map(([name, value]) => `    ${name}: ${literal(value)},\n`).join('')
  return `export const presets = definePresets({\n  custom: {\n${fields}  },\n})`
}

const settingsOf = ({ geometry, options }: ChosenView): [string, unknown][] =>
  Object.entries({ geometry, ...options }).filter(([, value]) => value !== undefined)

/** The JSX and the HTML that show what the result shows. */
function markupOf(file: Receipt, view: ChosenView, shown: Shown, url: string): { jsx: string; html: string } {
  const { geometry, options } = view
  const kind = kindOf(file)
  const props = `${[...settingsOf(view), ['url', url] as [string, unknown]].map(prop).join(' ')} alt=""`
  const link: Link = (each, viewOptions) => attacheUrl(file, each, { ...viewOptions, url })
  if (shown === 'no image' && kind === 'image') {
    const html = htmlOf({ tag: 'a', props: { href: link(geometry) }, children: ['Open the original'] })
    return { jsx: html, html }
  }
  // The embedded icon has a download link, but it takes no operations. Only `pad` changes an icon.
  if (shown === 'no image' || (kind === 'other' && !options.pad && !options.format)) {
    return { jsx: `<AttacheEmbed file={file} ${props} />`, html: embedAttache(file, geometry, { ...options, url }) }
  }
  // An icon does not have the size that the receipt states, so it is made from the path alone.
  const isIcon = shown === 'icon'
  return {
    jsx: `<AttacheImage file={${isIcon ? 'file.path' : 'file'}} ${props} />`,
    html: htmlOf(imageMarkup(isIcon ? file.path : file, geometry, options, link).img),
  }
}

/** The snippets, keyed by the id of the element that shows each. An empty snippet has its Copy button disabled. */
export function snippetsOf(file: Receipt, view: ChosenView, shown: Shown, url: string): Record<string, string> {
  const { signature: _, ...saved } = file
  return {
    url: attacheUrl(file, view.geometry, { ...view.options, url }),
    ...markupOf(file, view, shown, url),
    // A preset needs a size, so `original` has no preset snippet.
    preset: isWord(view.geometry) ? '' : presetOf(settingsOf(view)),
    receipt: JSON.stringify(saved, null, 2),
  }
}
