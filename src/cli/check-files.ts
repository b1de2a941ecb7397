// Checks the files that a configuration names: the presets' watermarks and fonts, and the sources.
import { stat } from 'node:fs/promises'
import type { Settings } from '../config/options'
import type { SourceSettings } from '../config/sources'
import type { Vhost } from '../config/vhosts'
import { quote } from '../protocol/errors'
import { randomHex } from '../protocol/paths'
import { sourceAt } from '../protocol/sources'
import { withRubyKeys } from '../storage/leading-slashes'
import { openSource } from '../storage/sources'
import { failure } from './check-advice'
import type { Probe } from './check-store'

function open(source: SourceSettings, { urlAllowances }: Vhost, settings: Settings): ReturnType<typeof openSource> {
  return openSource(source, '', {
    ...settings,
    allowances: urlAllowances,
    closing: new AbortController().signal,
    onRead() {},
  })
}

export const sourceProbe = (source: SourceSettings, vhost: Vhost, settings: Settings): Probe => ({
  steps: {
    async 'look for a file'() {
      if (source.kind === 'folder') await Promise.all(source.folders.map((folder) => stat(folder)))
      await open(source, vhost, settings).head(`@${source.name}/attache-check-${randomHex(8)}.jpg`)
    },
  },
})

/** The paths of the watermarks and fonts in a host's presets. */
export function presetFilesOf({ presets }: Vhost): string[] {
  const paths = [...presets.values()].flatMap(({ transform: { watermark, captions } }) => [
    watermark?.path,
    ...(captions?.list.map(({ font }) => font) ?? []),
  ])
  return [...new Set(paths.flatMap((path) => path || []))]
}

export const presetFilesProbe = (vhost: Vhost, settings: Settings): Probe => ({
  steps: {
    async 'find a file'() {
      const { store, backup, prefix } = withRubyKeys(vhost)
      for (const path of presetFilesOf(vhost)) {
        const source = sourceAt(vhost, path)
        const found = source
          ? await open(source, vhost, settings).head(path)
          : ((await store.head(prefix + path)) ?? (await backup?.head(prefix + path)))
        if (!found)
          throw failure(`${quote(path)} is missing.`, 'Put it there. Until then, the views of its preset fail.')
      }
    },
  },
})
