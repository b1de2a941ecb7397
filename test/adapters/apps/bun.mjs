import { toBun } from 'attache-kit/bun'
import { configured } from './attache.mjs'

const own = async (request) =>
  new Response(`own ${await request.text()}`, { status: request.url.endsWith('/own') ? 200 : 404 })
Bun.serve({ port: process.env.PORT, hostname: '127.0.0.1', ...toBun(configured({ basePath: '/api/files' }), own) })
