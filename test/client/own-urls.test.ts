// The URLs that our helpers make, asked of a real host.
import assert from 'node:assert/strict'
import { createElement } from 'react'
import { renderToStaticMarkup } from 'react-dom/server'
import { attacheUrl, defineFields, definePresets, embedAttache } from '../../src/client'
import { AttacheEmbed, AttacheImage, attacheLoader } from '../../src/react'
import { instance, SECRET } from '../support/api'
import { photo, sizeOf } from '../support/pictures'
import { assertError, describe } from '../support/suite'

const presets = definePresets({
  avatar: { geometry: '128x128#' },
  small: { geometry: '480>', widths: [480] },
  large: { geometry: '960>', widths: [640, 1280] },
})

async function start(host) {
  const server = instance({ '*': { SECRET_KEY: SECRET, ...host } })
  const file = await server.attache.upload(await photo(1600, 1200), { name: 'a.jpg' })
  // Only its type decides the markup, so this needs no ffmpeg.
  return { ...server, file, video: { ...file, content_type: 'video/mp4', geometry: null } }
}

const html = (component, props) => renderToStaticMarkup(createElement(component, props))
const attribute = (markup, name) => new RegExp(` ${name}="([^"]*)"`).exec(markup)[1].replaceAll('&amp;', '&')
const ONLY = { PRESETS: presets, ONLY_PRESETS: true }

describe('under ONLY_PRESETS', { needs: ['build'] }, (test) => {
  test('an input takes its layout and its editor from its field, and chooses their presets', async () => {
    const FIELDS = defineFields({ photos: { layout: 'grid', edit: 'focus' } })
    const { attache } = instance({ '*': { SECRET_KEY: SECRET, ...ONLY, FIELDS } })
    const options = attribute(attache.inputHtml({ field: FIELDS.photos }), 'data-attache')
    const { thumbnail, editorPicture } = JSON.parse(options.replaceAll('&quot;', '"'))
    assert.deepEqual([thumbnail?.name, editorPicture?.name], ['small', 'large'])
  })

  test("what knows the host's presets chooses one, or the thumbnail if none shows the whole picture", async () => {
    for (const [PRESETS, large, small] of [
      [presets, '960x720', '480x360'],
      [{ avatar: presets.avatar }, '128x96', '128x96'],
    ]) {
      const { attache, request, file, video } = await start({ ...ONLY, PRESETS })
      const input = attache.inputHtml({ layout: 'grid', edit: 'focus', defaultValue: file })
      const { editorPicture } = JSON.parse(
        attribute(input, 'data-attache').replaceAll('&quot;', '"').replaceAll('&gt;', '>'),
      )
      for (const [url, size] of [
        [attribute(attache.embed(file), 'src'), large],
        [attribute(attache.embed(video), 'poster'), large],
        [attribute(html(AttacheEmbed, { file: video, client: attache }), 'poster'), large],
        [attribute(html(AttacheImage, { file, client: attache }), 'src'), large],
        [attribute(input, 'src'), small],
        [attacheUrl(file, editorPicture), large],
      ]) {
        const response = await request(url)
        assert.equal(response.status, 200, url)
        assert.equal(await sizeOf(response), size, url)
      }
    }
  })

  test("attacheLoader keeps to a preset's widths", async () => {
    const { request, file } = await start(ONLY)
    const loader = attacheLoader({ preset: presets.large, format: 'webp' })
    for (const [width, size] of [
      [16, '640x480'],
      [828, '960x720'],
      [3840, '1280x960'],
    ]) {
      const response = await request(loader({ src: file.path, width, quality: 75 }))
      assert.equal(response.status, 200)
      assert.equal(await sizeOf(response), size)
    }
    assert.throws(() => attacheLoader({ preset: 'large' }), /the preset itself/)
  })

  test('what cannot know them gets a 415 that names its setting, which is logged once', async () => {
    const { request, logger, file, video } = await start(ONLY)
    for (const [url, setting] of [
      [attribute(html(AttacheEmbed, { file: video }), 'poster'), /`geometry` to .*AttacheEmbed/],
      [attribute(embedAttache(file), 'src'), /`geometry` to .*embedAttache/],
      [attacheLoader()({ src: file.path, width: 640 }), /`preset` to attacheLoader/],
    ]) {
      await assertError(await request(url), 415, 'geometry_not_allowed', setting)
    }
    assert.equal(logger.lines.filter(({ level, message }) => level === 'warn' && /`preset`/.test(message)).length, 1)
  })
})

describe('a URL', { needs: ['build'] }, (test) => {
  test("has its preset's version at any width", async () => {
    const { attache, request, file } = await start(ONLY)
    const [version] = /v=\w+/.exec(attache.url(file, 'avatar'))
    for (const url of [
      attache.url(file, 'avatar@256w'),
      attache.url(file, 'avatar@256w', { signed: true, blur: 2 }),
      attribute(attache.embed(file, 'avatar@256w'), 'src'),
      attribute(attache.inputHtml({ thumbnail: 'avatar@256w', defaultValue: file }), 'src'),
    ]) {
      assert.ok(url.includes(version), url)
      assert.equal(await sizeOf(await request(url)), '256x256')
    }
  })

  test("leaves out an option's neutral value", async () => {
    const { attache, request, file } = await start({ PRESETS: { calm: { geometry: 64, blur: 0, rotate: 0 } } })
    const NEUTRAL = { blur: 0, rotate: 0, trim: 0, pad: false, grayscale: null, flip: '', background: '', gravity: '' }
    for (const geometry of ['64', 'calm', 'original']) {
      for (const signed of [false, true]) {
        const url = attache.url(file, geometry, { ...NEUTRAL, crop: '', format: '', signed })
        assert.equal(url, attache.url(file, geometry, { signed }))
        assert.equal((await request(url)).status, 200)
      }
      assert.equal((await attache.read(file, geometry, NEUTRAL)).status, 200)
    }
    assert.equal(html(AttacheImage, { file, ...NEUTRAL }), html(AttacheImage, { file }))
    assert.match(attacheUrl(file, '64#', { time: 0, zoom: 0 }), /\?time=0&zoom=0$/)
  })
})
