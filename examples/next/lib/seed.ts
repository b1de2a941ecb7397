import { cp, readFile } from 'node:fs/promises'
import { attache } from './attache'
import { allSellers, DATA_DIR, db } from './database'
import { type fields, LOGO } from './fields'
import { CREATE_TABLES, listings, sellers } from './schema'

const SAMPLES = [
  ['chair', 'Mustard armchair', 24000, 'Deep, soft and newly covered in wool. The cushion comes with it.'],
  ['lamp', 'Coral desk lamp', 6500, 'Brass arms that stay where you put them. Rewired last spring.'],
  ['camera', '35 mm camera', 12000, 'A clear lens and a working meter. Tested with a roll of film.'],
  ['fan', 'Brass table fan', 8000, 'Three speeds, and quiet at all of them. See it run in the video.'],
  ['plant', 'Rubber plant', 2500, 'It has outgrown its window. The clay pot is included.'],
  ['radio', 'Kitchen radio', 5500, 'A warm sound, and a dial that glows in the evening.'],
  ['clock', 'Alarm clock', 1850, 'Wind it once a day. Nobody has slept through it yet.'],
  ['teapot', 'Enamel teapot', 3200, 'Holds six cups, and pours without a drip.'],
] as const

const upload = async (subject: string, field: keyof typeof fields, name: string) =>
  attache.upload(await readFile(`samples/${name}`), { subject, field, name })

/** Saves uploads as a form would, and gives the files. `seed` stores all the rows at its end. */
async function listingFiles(subject: string, id: string) {
  const photos = [
    await upload(subject, 'photos', `${id}.webp`),
    { ...(await upload(subject, 'photos', `${id}-room.webp`)), focus: '0.7x0.6' },
    await upload(subject, 'photos', `${id}-detail.webp`),
  ]
  const video = id === 'fan' ? await upload(subject, 'video', 'fan.mp4') : null
  const options = { subject, record: `listing/${id}`, before: { photos: [], video: null } }
  return (await attache.save({ photos, video }, options, () => {})).files
}

async function avatarFiles(subject: string) {
  const avatar = { ...(await upload(subject, 'avatar', 'portrait.webp')), crop: '870,200,320,320' }
  const options = { subject, record: `seller/${subject}`, before: { avatar: null } }
  return (await attache.save({ avatar }, options, () => {})).files
}

/** On the first start: makes the tables, puts the watermark in the store, and fills two shops. */
export async function seed(): Promise<void> {
  await db.$client.executeMultiple(CREATE_TABLES)
  if ((await allSellers()).length > 0) return
  await cp('samples/logo.png', `${DATA_DIR}/files/${LOGO}`)
  const rows = []
  for (const [at, [id, title, cents, description]] of SAMPLES.entries()) {
    const sellerId = at < 4 ? 'corner' : 'harbour'
    const files = await listingFiles(sellerId, id)
    rows.push({ id, version: 1, sellerId, createdAt: SAMPLES.length - at, title, cents, description, ...files })
  }
  await db.batch([
    db.insert(sellers).values([
      { id: 'corner', name: 'The Corner Shop', ...(await avatarFiles('corner')) },
      { id: 'harbour', name: 'Harbour Finds' },
      { id: 'moderator', name: 'The moderator', isModerator: true },
    ]),
    db.insert(listings).values(rows),
  ])
}
