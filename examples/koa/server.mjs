import { readFile } from 'node:fs/promises'
import { bodyParser } from '@koa/bodyparser'
import { toKoa } from 'attache-kit/koa'
import Koa from 'koa'
import { attache } from './attache.mjs'
import { albumPage, gallery, loginPage } from './pages.mjs'

// Stands in for your database. The records are in memory, so a restart empties them.
const albums = new Map()
const albumOf = (user) => albums.get(user) ?? { version: 0, photos: [] }
class Conflict extends Error {}

async function saveAlbum(ctx) {
  const { user } = ctx.state
  const { version, photos } = albumOf(user)
  try {
    const options = { subject: user, record: `album/${user}`, before: { photos } }
    const { files, problems } = await attache.save(ctx.request.body, options, (files) => {
      if (albumOf(user).version !== version) throw new Conflict()
      albums.set(user, { ...files, version: version + 1 })
    })
    ctx.body = { files, problems, galleryHtml: gallery(files.photos) }
  } catch (error) {
    if (!(error instanceof Conflict)) throw error
    // Another request changed the record during this save. A 307 makes the browser send the form again, which is safe.
    ctx.status = 307
    ctx.redirect('/')
  }
}

/** Serves `public` and attache's browser code. A larger app would use koa-static. */
async function staticFiles(ctx, next) {
  const [, isAttache, name, type] = /^\/(attache-kit\/)?([\w-]+\.(js|css))$/.exec(ctx.path) ?? []
  if (!name) return next()
  ctx.body = await readFile(`${isAttache ? 'node_modules/attache-kit/dist' : 'public'}/${name}`).catch(() =>
    ctx.throw(404),
  )
  ctx.type = type
}

const app = new Koa()
// Stands in for your login. Do not copy it: here, anyone can be anyone.
app.use((ctx, next) => {
  ctx.state.user = ctx.cookies.get('user')
  return next()
})
app.use(toKoa(attache)) // after the login, and before any body parser
app.use(staticFiles)
app.use(bodyParser())
app.use(async (ctx) => {
  if (ctx.path === '/login' && ctx.method === 'POST') {
    ctx.cookies.set('user', ctx.request.body.user, { sameSite: 'lax' })
    ctx.redirect('/')
  } else if (ctx.path === '/login') ctx.body = loginPage()
  else if (ctx.path !== '/') ctx.throw(404)
  else if (!ctx.state.user) ctx.redirect('/login')
  else if (ctx.method === 'POST') await saveAlbum(ctx)
  else ctx.body = albumPage(albumOf(ctx.state.user))
})

const { PORT = 3000, HOST = '127.0.0.1' } = process.env
app.listen(PORT, HOST, () => console.log(`http://${HOST}:${PORT}`))
