import { escapeHtml } from '../protocol/escaping'
import { PLAYER_PATH } from '../protocol/video'
import { viewPath } from '../protocol/view-url'
import { type EmbedMarkupOptions, embedMarkup } from './embed-markup'
import type { Link, Markup } from './image-markup'
import { type FileRef, pathOf } from './sources'
import { attacheUrl, type GeometryOrPreset } from './url'

export interface EmbedOptions extends EmbedMarkupOptions {
  /** attache's base URL, or its prefix on this origin. */
  url?: string | undefined
  /** The class of the element. */
  className?: string | undefined
}

function attribute([prop, value]: [string, Markup['props'][string]]): string {
  const name = prop === 'className' ? 'class' : prop.toLowerCase()
  if (value === undefined || typeof value === 'boolean') return value ? ` ${name}` : ''
  const declaration = ([property, each]: [string, string]): string =>
    `${property.replace(/[A-Z]/g, '-$&').toLowerCase()}:${each}`
  return ` ${name}="${escapeHtml(typeof value === 'object' ? Object.entries(value).map(declaration).join(';') : value)}"`
}

export function htmlOf(markup: Markup | string): string {
  if (typeof markup === 'string') return escapeHtml(markup)
  const { tag, props, children } = markup
  return `<${tag}${Object.entries(props).map(attribute).join('')}>${children ? `${children.map(htmlOf).join('')}</${tag}>` : ''}`
}

export function embedWith(
  file: FileRef,
  geometry: GeometryOrPreset | undefined,
  options: EmbedOptions,
  link: Link,
): string {
  const markup = embedMarkup(file, geometry, options, link)
  markup.props.className = [markup.props.className, options.className].filter(Boolean).join(' ') || undefined
  const source = 'data-attache-video' in markup.props && (markup.children?.[0] as Markup | undefined)?.props.src
  if (!source) return htmlOf(markup)
  const base = `${source}`.slice(0, `${source}`.indexOf(viewPath(pathOf(file), 'x').replace(/x\/[^/]*$/, '')))
  const script = { tag: 'script', props: { async: true, src: base + PLAYER_PATH }, children: [] }
  return [markup, ...(markup.after ?? []), script].map(htmlOf).join('')
}

/** HTML that shows a file: `<img>`, `<video>`, `<audio>`, an `<iframe>` for a PDF, or an icon with a download link. */
export function embedAttache(file: FileRef, geometry?: GeometryOrPreset, options: EmbedOptions = {}): string {
  return embedWith(file, geometry, options, (each, view) => attacheUrl(file, each, { ...view, url: options.url }))
}
