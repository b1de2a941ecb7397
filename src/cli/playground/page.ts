import { PLAYGROUND_PRESETS } from '../../protocol/playground'
import { CONTROLS } from './controls'
import { STYLES } from './styles'

const snippet = (id: string, title: string): string =>
  `<section><h2>${title}</h2><button type="button" data-copy="${id}" aria-label="Copy the ${title}" disabled>Copy</button><pre id="${id}" tabindex="0"></pre></section>`

/** The page at `/` in development mode. Its script is src/playground/main.ts. */
export const PLAYGROUND = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>attache playground</title>
<link rel="icon" href="data:,">
<style>${STYLES}</style>
<header><h1>attache</h1><p>Development mode, open to anyone. <code>attache init</code> sets up a real host.</p></header>
<main>
<input type="file" id="file" aria-label="A file to try">
<div id="result" hidden>
<div id="pictures">
<figure id="original">
<figcaption><h2>Original</h2><span id="original-size"></span></figcaption>
<div class="frame"><div id="surface" hidden><div id="original-picture"></div><div id="crop-mark" hidden></div><div id="point-mark" hidden></div></div></div>
<p class="note">Click to set the focal point. Drag to crop.</p>
</figure>
<figure id="outcome">
<figcaption><h2>Result</h2><span id="caption"></span><a id="download" download hidden>Download</a></figcaption>
<div class="frame"><div id="picture"></div><p id="fault" role="alert"></p><button type="button" id="retry" hidden>Try again</button><button type="button" id="suggestion" hidden></button></div>
</figure>
</div>
${CONTROLS}
<div id="snippets">${snippet('url', 'URL')}${snippet('jsx', 'JSX')}${snippet('preset', 'Preset')}${snippet('html', 'HTML')}${snippet('receipt', 'Receipt')}
<figure id="video" hidden>
<figcaption><h2>As a video for every browser</h2></figcaption>
<div id="player"></div>
<p class="note">This is the preset <code>{ geometry: '${`${PLAYGROUND_PRESETS.clip.geometry}`.replace('>', '&gt;')}', format: 'mp4' }</code>, in <code>AttacheEmbed</code>.</p>
</figure>
<figure id="card" hidden>
<label class="field"><span>Type a caption, to see the picture as a card for link previews</span><input id="card-title" maxlength="500" dir="auto" autocomplete="off"></label>
<img id="card-picture" width="1200" height="630" alt="The card" hidden>
<p class="note">This is a preset with <code>captions: [{ text: '{title}', size: 56, bold: true }]</code>.</p>
</figure></div>
</div>
</main>
<script src="playground.js"></script>
</html>
`
