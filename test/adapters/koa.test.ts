import { contractThrough } from './contract'

contractThrough('Koa')
