// In a layer, so that any rule of the page wins. Colours derive from the text's, so they suit light and dark pages alike.
const CSS = `@layer attache {
.attache { --line: color-mix(in srgb, currentColor 22%, transparent); --wash: color-mix(in srgb, currentColor 5%, transparent);
  --accent: var(--attache-accent, #3b74f2); --danger: var(--attache-danger, color-mix(in srgb, #f03030 72%, currentColor));
  --radius: var(--attache-radius, 10px); display: grid; gap: .5em; margin-block: .4em; min-width: 0; font-family: var(--attache-font, system-ui, sans-serif); font-weight: 400; text-align: start }
.attache *, .attache ::before { box-sizing: border-box }
.attache [hidden] { display: none }
.attache-drop { padding: 1.5em 1em; border: 1.5px dashed color-mix(in srgb, currentColor 40%, transparent); border-radius: var(--radius);
  background: var(--wash); text-align: center; cursor: pointer; transition: border-color .15s, background .15s }
.attache-drop b { color: color-mix(in srgb, var(--accent) 80%, currentColor); font-weight: 600 }
.attache-drop:hover, .attache[data-dragging] .attache-drop { border-color: var(--accent); background: color-mix(in srgb, var(--accent) 10%, transparent) }
:is(input:focus-visible, label:has(:focus-visible)) + .attache .attache-drop, .attache button:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px }
:is(input:disabled, label:has(:disabled)) + .attache { opacity: .55; pointer-events: none }
.attache-list { display: grid; gap: .5em; margin: 0; padding: 0; list-style: none }
.attache-list:empty { display: none }
.attache-item { display: flex; align-items: center; gap: .75em; min-width: 0; padding: .5em; border: 1px solid var(--line); border-radius: var(--radius) }
.attache-item[data-status=error] { flex-wrap: wrap; border-color: var(--danger) }
[data-status=error] .attache-text { flex-basis: 11em }
.attache-preview { position: relative; flex: none; display: grid; place-items: center; width: 52px; height: 52px; overflow: hidden;
  border-radius: calc(var(--radius) - 4px); background: color-mix(in srgb, currentColor 10%, transparent); font-size: 11px; font-weight: 700 }
.attache-preview img { position: absolute; inset: 0; width: 100%; height: 100%; object-fit: cover }
.attache-preview:has(img) span { visibility: hidden }
.attache-text { flex: 1; display: grid; gap: .2em; min-width: 0 }
.attache-name { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; unicode-bidi: plaintext }
.attache-detail { font-size: .85em; opacity: .75; overflow-wrap: anywhere }
[data-status=error] .attache-detail { color: var(--danger); opacity: 1 }
.attache progress { appearance: none; width: 100%; height: 5px; overflow: hidden; border: 0; border-radius: 3px; background: var(--line) }
.attache progress::-webkit-progress-bar { background: none }
.attache progress::-webkit-progress-value { background: var(--accent); transition: width .2s }
.attache progress::-moz-progress-bar { background: var(--accent) }
.attache-actions { flex: none; display: flex; gap: .35em; margin-inline-start: auto }
.attache button { margin: 0; padding: .45em .7em; border: 1px solid var(--line); border-radius: calc(var(--radius) - 4px); background: none;
  color: inherit; font: inherit; font-size: .85em; cursor: pointer }
.attache button:hover { background: var(--wash) }
.attache-status { font-size: .85em }
.attache-status:not([data-shown]) { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%) }
@media (prefers-reduced-motion) { .attache *, .attache progress::-webkit-progress-value { transition: none } }
}`

/** Out of sight, and still there for the keyboard and a screen reader. */
export const UNSEEN = { position: 'absolute', width: '1px', height: '1px', padding: '0', opacity: '0' } as const

const styled = new WeakSet<Node>()

/** A constructed sheet, which a Content-Security-Policy does not block. */
export function addStyles(root: Document | ShadowRoot): void {
  if (styled.has(root) || !root.adoptedStyleSheets) return
  styled.add(root)
  const sheet = new CSSStyleSheet()
  sheet.replaceSync(CSS)
  root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet]
}
