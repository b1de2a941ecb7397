import { toKoa } from 'attache-kit/koa'
import Koa from 'koa'
import mount from 'koa-mount'
import { configured } from './attache.mjs'

new Koa().use(mount('/api/files', toKoa(configured()))).listen(process.env.PORT, '127.0.0.1')
