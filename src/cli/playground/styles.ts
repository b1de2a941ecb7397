export const STYLES = `
:root { color-scheme: light dark; --line: color-mix(in srgb, CanvasText 16%, Canvas); --wash: color-mix(in srgb, CanvasText 4%, Canvas);
  --soft: color-mix(in srgb, CanvasText 66%, Canvas); --accent: #3b74f2; --frame: 21rem; accent-color: var(--accent) }
* { box-sizing: border-box }
[hidden] { display: none !important }
body { max-width: 80rem; margin: 0 auto; padding: 1.5rem 1rem 2rem; font: 15px/1.45 system-ui, sans-serif }
header { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 .9rem; margin-bottom: .9rem }
h1 { margin: 0; font-size: 1.6rem; letter-spacing: -.02em }
header p, figcaption, output, .note, .field span { margin: 0; color: var(--soft) }
h2, legend { margin: 0; padding: 0; color: CanvasText; font-size: .75rem; font-weight: 600; letter-spacing: .06em; text-transform: uppercase }
code, pre, #geometry, #examples button { font-family: ui-monospace, monospace }
.note { font-size: .8rem }
#result { display: grid; grid-template: "controls pictures" auto "controls snippets" 1fr / 19.5rem minmax(0, 1fr); gap: 1rem 2rem; margin-top: 1.25rem }
#result button { padding: .25rem .55rem; border: 1px solid var(--line); border-radius: 6px; background: Canvas; color: inherit; font-size: .8rem; cursor: pointer }
#result :disabled { opacity: .45; cursor: default }
#result button[aria-pressed=true], #formats label:has(:checked) { border-color: var(--accent); background: color-mix(in srgb, var(--accent) 12%, Canvas) }

#controls { grid-area: controls; display: grid; align-content: start; gap: 1rem; font-size: .85rem }
fieldset { position: relative; display: grid; grid-template-columns: repeat(4, minmax(0, 1fr)); align-items: end; gap: .4rem; min-width: 0; margin: 0; padding: 0; border: 0 }
legend { margin-bottom: .35rem }
.whole { grid-column: 1 / -1 }
.half { grid-column: span 2 }
.field span { display: block; font-size: .75rem; white-space: nowrap }
.field input, select, #geometry, #colour { width: 100%; height: 2rem; padding: 0 .35rem; border: 1px solid var(--line); border-radius: 6px; background: Canvas; color: inherit; font-size: inherit }
#geometry { height: 2.3rem; padding: 0 .6rem; font-size: 1rem }
.flag { display: flex; align-items: center; gap: .35rem; height: 2rem; padding-left: .3rem; cursor: pointer }
.flag input, #formats input { margin: 0 }
.swatch, #effects div { display: flex; align-items: end; gap: .4rem }
.swatch label { flex: 1 }
#colour { width: 2rem; padding: 0 2px; cursor: pointer }
#effects div { grid-column: span 3; gap: .9rem }
#examples { display: flex; flex-wrap: wrap; gap: .35rem }
#result #clear-crop { position: absolute; right: 0; bottom: 100%; padding: .25rem 0 .35rem .5rem; border: 0; background: none; color: LinkText }
#clear-crop:disabled { visibility: hidden }
#formats { grid-template-columns: 1fr 1fr; gap: .15rem .4rem }
#formats label { display: flex; align-items: center; gap: .4rem; padding: .3rem .45rem; border: 1px solid transparent; border-radius: 6px; cursor: pointer }
output { margin-left: auto; font-variant-numeric: tabular-nums }

#pictures { grid-area: pictures; display: flex; gap: 1rem }
figure { flex: 1; min-width: 0; margin: 0 }
figcaption { display: flex; justify-content: space-between; align-items: baseline; gap: .5rem; height: 1.5rem; font-size: .8rem; white-space: nowrap }
#caption { flex: 1; min-width: 0; overflow: hidden; text-align: end; text-overflow: ellipsis }
#download { padding: .05rem .55rem; border: 1px solid var(--line); border-radius: 6px; color: CanvasText; text-decoration: none }
#outcome .frame { flex-direction: column }
figure .note { margin-top: .3rem; text-align: center }
.frame { display: flex; justify-content: center; align-items: center; height: var(--frame); overflow: hidden; border-radius: 4px; box-shadow: 0 0 0 1px var(--line);
  background: repeating-conic-gradient(var(--wash) 0 25%, Canvas 0 50%) 0 0 / 20px 20px }
#surface { position: relative; width: min(100%, var(--frame) * var(--ratio)); aspect-ratio: var(--ratio); overflow: hidden; cursor: crosshair; touch-action: pinch-zoom;
  -webkit-user-select: none; user-select: none }
#surface * { position: absolute; pointer-events: none }
#original-picture, #original-picture img { width: 100%; height: 100% }
#crop-mark { border: 1px solid #fff; box-shadow: 0 0 0 100vmax #0008 }
#point-mark { width: 20px; height: 20px; translate: -50% -50%; border: 3px solid #fff; border-radius: 50%; background: var(--accent); box-shadow: 0 0 4px #000a }
#picture img { display: block; max-width: 100%; max-height: var(--frame); box-shadow: 0 0 0 1px var(--line) }
#picture :is(video, iframe) { display: block; max-width: 100%; max-height: var(--frame); border: 0 }
#picture { max-width: 100% }
[aria-busy=true] :is(#picture, pre) { opacity: .55; transition: opacity .2s .3s }
#fault { margin: 0; color: color-mix(in srgb, #f03030 72%, CanvasText); font-size: .9rem; overflow-wrap: anywhere }
#fault:not(:empty) { margin: 1rem; padding: .6rem .8rem; border: 1px solid; border-radius: 8px; background: Canvas }

#card { grid-column: 1 / -1 }
#card span { white-space: normal }
#card img:not([hidden]) { display: block; width: min(100%, 600px); height: auto; margin: .6rem auto 0; border-radius: 4px }
#video { grid-column: 1 / -1; order: -1 }
#player video { display: block; width: auto; height: auto; max-width: 100%; max-height: var(--frame); border-radius: 4px }
#snippets { grid-area: snippets; display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); align-content: start; gap: .8rem 1rem }
section { display: grid; grid-template: auto 1fr / minmax(0, 1fr) auto; align-items: end; gap: .3rem }
section:first-child { grid-column: 1 / -1 }
pre { grid-column: 1 / -1; align-self: stretch; min-height: 2.3rem; max-height: 10.3rem; margin: 0; padding: .6rem .75rem; overflow: auto; border-radius: 8px; background: var(--wash);
  font-size: .78rem; white-space: pre-wrap; overflow-wrap: anywhere }
#url, #html, #receipt { word-break: break-all }
#html, #receipt { max-height: 6.2rem }

@media (max-width: 56rem) {
  :root { --frame: 14rem }
  #result { display: flex; flex-direction: column }
  #pictures { display: contents }
  figure { flex: none }
  #snippets { grid-template-columns: minmax(0, 1fr) }
  /* Safari on a phone zooms in on a field with smaller text. */
  .field input, select { height: 2.4rem; font-size: 16px }
  .flag, #colour { height: 2.4rem }
}
/* The result stays in sight while the controls scroll beneath it. */
@media (max-width: 56rem) and (min-height: 38rem) {
  html { scroll-padding-top: 17rem }
  #outcome { position: sticky; top: 0; z-index: 1; margin: -.4rem -1rem; padding: .4rem 1rem .5rem; background: Canvas }
}
`
