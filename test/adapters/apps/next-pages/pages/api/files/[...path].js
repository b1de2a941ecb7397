import { toNode } from 'attache-kit/node'
import { configured } from '../../../attache.mjs'

export const config = { api: { bodyParser: false, externalResolver: true, responseLimit: false } }
export default toNode(configured({ basePath: '/api/files' }))
