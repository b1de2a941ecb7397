import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Attache } from '../src/server/attache'
import { coreOf } from '../src/server/core-of'
import { noRoute } from '../src/server/fetch-bridge'
import { answerNode, keepTicksFast, writeReply } from '../src/server/node-bridge'

/** A listener for `http.createServer`. Other paths go to `next`, or without it get a 404. */
export function toNode<Req extends IncomingMessage = IncomingMessage>(
  attache: Attache<Req>,
): (req: Req, res: ServerResponse, next?: () => void) => void {
  const core = coreOf(attache)
  keepTicksFast()
  return (req, res, next) => {
    if (answerNode(core, req, res, { native: req })) return
    if (next) next()
    else writeReply(req, res, noRoute())
  }
}
