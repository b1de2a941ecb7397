import { toExpress } from 'attache-kit/express'
import express from 'express'
import { attache } from './attache.mjs'
import { allPortfolios, Conflict, findPortfolio, updatePortfolio, users } from './db.mjs'
import { editPage, gallery, homePage, loginPage } from './pages.mjs'

const app = express()

// Stands in for your login. Do not copy it: here, anyone can be anyone.
app.use((req, _res, next) => {
  const name = new URLSearchParams(req.headers.cookie?.replaceAll('; ', '&')).get('user')
  req.user = users.find((user) => user === name)
  next()
})
app.use(toExpress(attache)) // after the login, and before any body parser
app.use('/attache-kit', express.static('node_modules/attache-kit/dist'))
app.use(express.static('public'), express.urlencoded())

app.get('/login', (_req, res) => res.send(loginPage()))
app.post('/login', (req, res) => res.cookie('user', req.body?.user, { httpOnly: true, sameSite: 'lax' }).redirect('/'))
app.use((req, res, next) => (req.user ? next() : res.redirect('/login')))

app.get('/', (req, res) => res.send(homePage(allPortfolios(), req.user)))

app.use('/portfolios/:id', (req, res, next) => {
  req.portfolio = findPortfolio(req.params.id)
  if (req.portfolio?.owner === req.user) next()
  else res.status(404).send('You have no such portfolio.')
})

app.get('/portfolios/:id', (req, res) => res.send(editPage(req.portfolio, req.user)))

app.post('/portfolios/:id', async (req, res) => {
  const { id, photos, portrait, cv } = req.portfolio
  const { files, problems } = await attache.save(
    req.body,
    { subject: req.user, record: `portfolio/${id}`, before: { photos, portrait, cv } },
    (files) => updatePortfolio(req.portfolio, files),
  )
  res.json({ files, problems, galleryHtml: gallery(findPortfolio(id), req.user) })
})

app.use((error, req, res, _next) => {
  // Another request changed the record during this save. A 307 makes the browser send the form again, which is safe.
  if (error instanceof Conflict) return res.redirect(307, req.path)
  // Express's own handler would show the stack trace to the visitor.
  console.error(error)
  res.status(error.status ?? 500).send('Something went wrong. Please try again.')
})

const { PORT = 3000, HOST = '127.0.0.1' } = process.env
app.listen(PORT, HOST, () => console.log(`http://${HOST}:${PORT}`))
