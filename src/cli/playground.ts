const PRESETS = ['800x800>', '400', '200x200#', '480x160#', '300x300!', '10%', 'original']

const snippet = (id: string, title: string): string =>
  `<section><h2>${title}</h2><button type="button" data-copy="${id}" aria-label="Copy the ${title}">Copy</button><pre id="${id}" tabindex="0"></pre></section>`

/** The page at `/` in development mode. Its script is src/playground/main.ts. */
export const PLAYGROUND = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>attache playground</title>
<link rel="icon" href="data:,">
<style>
:root { color-scheme: light dark; --line: color-mix(in srgb, CanvasText 16%, Canvas); --wash: color-mix(in srgb, CanvasText 4%, Canvas);
  --soft: color-mix(in srgb, CanvasText 66%, Canvas); --accent: #3b74f2 }
* { box-sizing: border-box }
[hidden] { display: none !important }
body { max-width: 68rem; margin: 0 auto; padding: 1.5rem 1rem 3rem; font: 15px/1.45 system-ui, sans-serif }
header { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 .9rem; margin-bottom: .9rem }
h1 { margin: 0; font-size: 1.6rem; letter-spacing: -.02em }
header p, figcaption, output { margin: 0; color: var(--soft) }
h2, legend, label[for] { display: block; margin: 0 0 .4rem; padding: 0; color: var(--soft); font-size: .75rem; font-weight: 600; letter-spacing: .06em; text-transform: uppercase }
code, pre, #geometry, #presets button { font-family: ui-monospace, monospace }
#result { display: grid; grid-template-columns: 17rem minmax(0, 1fr); gap: 1.25rem 1.5rem; margin-top: 1.25rem }
#geometry { width: 100%; padding: .5rem .6rem; border: 1px solid var(--line); border-radius: 8px; background: Canvas; font-size: 1rem }
#presets { display: flex; flex-wrap: wrap; gap: .35rem; margin-top: .5rem }
#result button { padding: .25rem .55rem; border: 1px solid var(--line); border-radius: 6px; background: Canvas; color: inherit; font-size: .8rem; cursor: pointer }
#result button[aria-pressed=true], #formats label:has(:checked) { border-color: var(--accent); background: color-mix(in srgb, var(--accent) 12%, Canvas) }
#fault { margin: .5rem 0 0; color: color-mix(in srgb, #f03030 72%, CanvasText); font-size: .85rem }
#formats { margin: 1rem 0 0; padding: 0; border: 0 }
#formats label { display: flex; align-items: center; gap: .5rem; padding: .35rem .6rem; border: 1px solid transparent; border-radius: 8px; cursor: pointer }
#formats input { margin: 0; accent-color: var(--accent) }
output { margin-left: auto; font-variant-numeric: tabular-nums }
figure { margin: 0 }
#picture { display: grid; place-items: center; height: 21.5rem; overflow: hidden; border: 1px solid var(--line); border-radius: 10px;
  background: repeating-conic-gradient(var(--wash) 0 25%, Canvas 0 50%) 0 0 / 20px 20px }
#picture img { max-width: 100%; max-height: 21.5rem }
figcaption { margin-top: .4rem; text-align: center; font-size: .85rem }
#snippets { grid-column: 1 / -1; display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 1rem 1.5rem }
section { display: grid; grid-template: auto 1fr / minmax(0, 1fr) auto; align-items: end; gap: .3rem }
section h2 { margin: 0 }
pre { grid-column: 1 / -1; align-self: stretch; max-height: 11.2rem; margin: 0; padding: .6rem .75rem; overflow: auto; border-radius: 8px; background: var(--wash);
  font-size: .78rem; white-space: pre-wrap; overflow-wrap: anywhere }
@media (max-width: 44rem) { #result, #snippets { grid-template-columns: minmax(0, 1fr) } figure { order: -1 } #picture { height: 15rem } #picture img { max-height: 15rem } }
</style>
<header><h1>attache</h1><p>Development mode, open to anyone. <code>attache init</code> sets up a real host.</p></header>
<main>
<input type="file" id="file" aria-label="A file to try">
<div id="result" hidden>
<form id="controls">
<label for="geometry">Geometry</label>
<input id="geometry" value="800x800>" autocomplete="off" spellcheck="false" aria-describedby="fault">
<div id="presets">${PRESETS.map((preset) => `<button type="button">${preset}</button>`).join('')}</div>
<p id="fault" role="alert"></p>
<fieldset id="formats"><legend>Format</legend></fieldset>
</form>
<figure><div id="picture"></div><figcaption id="caption"></figcaption></figure>
<div id="snippets">${snippet('url', 'URL')}${snippet('jsx', 'JSX')}${snippet('receipt', 'Receipt')}${snippet('html', 'HTML')}</div>
</div>
</main>
<script src="playground.js"></script>
</html>
`
