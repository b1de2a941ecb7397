import type { Request, RequestHandler } from 'express'
import type { Attache } from '../src/server/attache'
import { coreOf } from '../src/server/core-of'
import { answerNode } from '../src/server/node-bridge'

/** Middleware for Express 4 and 5. Mount it before any body parser. Hooks get `req` as `native`. */
export function toExpress<Req extends Request = Request>(attache: Attache<Req>): RequestHandler {
  const core = coreOf(attache)
  return (req, res, next) => {
    if (!answerNode(core, req, res, { native: req, mount: req.baseUrl, parsed: req.body })) next()
  }
}
