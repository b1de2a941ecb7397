import * as v from 'valibot'
import { AttacheError } from '../../protocol/errors'
import type { SaveRequest } from '../../protocol/saving'
import type { Saves } from '../../records/saves'
import { authorizeApp } from '../authorize'
import { jsonBodyOf } from '../bodies/json'
import { type Call, jsonReply, type Reply } from '../exchange'

const id = v.pipe(v.string(), v.nonEmpty())
const files = v.array(v.looseObject({ path: v.string() }))
const REQUEST = v.object({
  subject: id,
  record: id,
  fields: v.array(
    v.object({
      name: v.string(),
      before: files,
      posted: v.optional(
        v.object({
          receipts: files,
          shown: v.optional(files),
          moved: v.optional(v.boolean()),
          hasUnreadable: v.optional(v.boolean()),
        }),
      ),
    }),
  ),
})

/** `POST /save` */
export async function save(call: Call, { saves }: { saves: Saves }): Promise<Reply> {
  authorizeApp(call)
  const request = await jsonBodyOf(call)
  if (!v.is(REQUEST, request)) {
    throw new AttacheError('bad_request', 'The body must be JSON with subject, record and fields.')
  }
  return jsonReply(await saves.prepare(call.host, request as SaveRequest))
}
