import { toExpress } from 'attache-kit/express'
import { configured } from './attache.mjs'

const { default: express } = await import(process.env.EXPRESS ?? 'express')
express().use('/api/files', toExpress(configured())).listen(process.env.PORT, '127.0.0.1')
