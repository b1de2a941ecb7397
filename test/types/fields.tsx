// Compiled by scripts/check-package.ts, against the packed package, as a user's project would be.
import { type Attache, type AttacheFile, createAttache, type Problem, type RequestContext } from 'attache-kit'
import { type Client, createClient, defineFields, definePresets } from 'attache-kit/client'
import { toExpress } from 'attache-kit/express'
import { AttacheInput } from 'attache-kit/react'
import { createTestAttache } from 'attache-kit/testing'

const SECRET_KEY = process.env.SECRET_KEY
const presets = definePresets({ tile: { geometry: '400x400#' }, large: { geometry: 1600 } })
const fields = defineFields({
  photos: { accept: 'picture/*', maxBytes: '20MB', maxFiles: 12, edit: 'focus', presets: ['tile', 'large'] },
  avatar: { accept: ['picture/*'], edit: { aspect: 1 } },
  contract: { accept: 'application/pdf', private: true, maxFiles: 1 },
})
// @ts-expect-error: a mistyped key
defineFields({ photos: { accept: 'picture/*', maxfiles: 2 } })

const attache = createAttache(
  { '*': { SECRET_KEY, PRESETS: presets, FIELDS: fields } },
  { authorize: { upload: async ({ field }) => field === 'photos' && { subject: null } } },
)
const lazy = createAttache(() => ({ '*': { SECRET_KEY, PRESETS: presets, FIELDS: fields } }))
const withNative = createAttache(
  { '*': { SECRET_KEY, PRESETS: presets, FIELDS: fields } },
  { authorize: { upload: ({ native }: RequestContext<{ url: string }>) => ({ subject: native.url }) } },
)
toExpress(attache)
toExpress(withNative)
export const loose: [Attache, Client] = [attache, attache]

const mistyped = defineFields({ photos: { presets: ['tiel'] } })
// @ts-expect-error: no such preset
createAttache({ '*': { SECRET_KEY, PRESETS: presets, FIELDS: mistyped } })
// @ts-expect-error: no such preset
createAttache(() => ({ '*': { SECRET_KEY, PRESETS: presets, FIELDS: mistyped } }))
createAttache(
  { '*': { SECRET_KEY, PRESETS: presets, FIELDS: fields } },
  // @ts-expect-error: no such field
  { authorize: { upload: ({ field }) => field === 'fotos' } },
)
// @ts-expect-error: no such field
attache.signParams({ field: 'fotos', subject: 1 })
// @ts-expect-error: no such field
lazy.upload(new Blob(), { field: 'fotos', subject: 1 })
for (const size of [
  'large',
  'large@640w',
  '800x600',
  'x600',
  800,
  'original',
  presets.tile,
  String(SECRET_KEY),
] as const)
  attache.url('a/b', size)
attache.url('a/b', 'large@640w')
attache.embed('a/b', '50%')
attache.url('a/b')
// @ts-expect-error: no such preset
attache.url('a/b', 'lrage')
// @ts-expect-error: no such preset
lazy.embed('a/b', 'lrage')
// @ts-expect-error: no such preset
attache.read('a/b', 'lrage')
// @ts-expect-error: no such field
attache.inputHtml({ field: fields.fotos })
export const Input = ({ photos }: { photos: AttacheFile[] }) => (
  <AttacheInput field={fields.photos} url="/files" defaultValue={photos} />
)
// Hosts may have different presets and fields.
createAttache({
  'a.test': { PRESETS: presets, FIELDS: fields },
  'b.test': { PRESETS: { other: { geometry: 9 } }, FIELDS: { cv: { presets: ['other'] } } },
})

export async function save(
  form: FormData,
  row: { photos: AttacheFile[]; contract: AttacheFile | null; title?: string },
) {
  const ids = { subject: 1, record: 'listing/1' }
  const before = { photos: row.photos, contract: row.contract }
  const store = (files: typeof before) => files
  const { files, problems } = await attache.save(form, { ...ids, before }, store)
  const results: [AttacheFile[], AttacheFile | null, Problem[]] = [files.photos, files.contract, problems]
  await lazy.save(form, { ...ids, before: { photos: null, avatar: null } }, ({ photos, avatar }) => [
    photos.length,
    avatar?.path,
  ])
  await createTestAttache({ PRESETS: presets, FIELDS: fields }).save(form, { ...ids, before }, store)
  await loose[0].save(form, { ...ids, before }, store)
  await createClient().save(form, { ...ids, before }, store)
  await createClient<typeof fields>().save(form, { ...ids, before: { photos: null } }, ({ photos }) => photos.length)
  // @ts-expect-error: no such field
  await attache.save(form, { ...ids, before: { fotos: row.photos } }, () => {})
  // @ts-expect-error: no such field
  await withNative.save(form, { ...ids, before: { ...before, fotos: null } }, () => {})
  // @ts-expect-error: undefined does not say what the record has
  await attache.save(form, { ...ids, before: { photos: row.title ? row.photos : undefined } }, () => {})
  // @ts-expect-error: only the fields of `before` are saved
  await attache.save(form, { ...ids, before }, ({ avatar }) => avatar)
  return results
}
