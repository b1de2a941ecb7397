import { toNext } from 'attache-kit/next'
import { configured } from '../../../../attache.mjs'

export const { GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS } = toNext(configured())
