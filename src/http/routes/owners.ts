import * as v from 'valibot'
import type { Owners } from '../../owners/owners'
import { AttacheError } from '../../protocol/errors'
import { OWNER_CALLS, type OwnerCall, ownerRoute } from '../../protocol/owners'
import { checkPath } from '../../protocol/paths'
import { authorizeApp } from '../authorize'
import { jsonBodyOf } from '../bodies/json'
import { type Call, jsonReply, type Reply } from '../exchange'
import { baseUrlOf } from '../match-host'
import { type ZipNeeds, zipReply } from '../zip-reply'

const subject = v.pipe(v.string(), v.nonEmpty())
const path = v.pipe(v.string(), v.transform(checkPath))
const paths = v.array(path)

async function bodyAs<Entries extends v.ObjectEntries>(
  call: Call,
  entries: Entries,
): Promise<v.InferOutput<v.ObjectSchema<Entries, undefined>>> {
  const result = v.safeParse(v.object(entries), await jsonBodyOf(call))
  if (result.success) return result.output
  throw new AttacheError('bad_request', `The body must be JSON with ${Object.keys(entries).join(', ')}.`)
}

/** `POST /owners/usage`, `list`, `erase`, `adopt`, `hold`, `release` and `zip` */
export async function ownerCalls(call: Call, needs: ZipNeeds & { owners: Owners }): Promise<Reply> {
  authorizeApp(call)
  const { owners } = needs
  const { host, settings } = call
  const base = settings.viewUrl ?? baseUrlOf(call)
  const done = (): Reply => jsonReply({ done: true })
  switch (OWNER_CALLS.find((name) => ownerRoute(name) === call.path) as OwnerCall) {
    case 'usage':
      return jsonReply(await owners.usage(host, (await bodyAs(call, { subject })).subject))
    case 'list': {
      const body = await bodyAs(call, { subject, after: v.optional(v.string()) })
      return jsonReply(await owners.page(host, body.subject, body.after))
    }
    case 'erase':
      return owners.erase(host, (await bodyAs(call, { subject })).subject, base).then(done)
    case 'adopt':
      return owners.adopt(host, (await bodyAs(call, { files: v.array(v.object({ path, subject })) })).files).then(done)
    case 'hold':
      return owners.hold(host, (await bodyAs(call, { paths })).paths, base).then(done)
    case 'release':
      return owners.release(host, (await bodyAs(call, { paths })).paths).then(done)
    case 'zip': {
      const body = await bodyAs(call, { paths, name: v.optional(v.string()), unaltered: v.optional(v.boolean()) })
      return zipReply(host, body.paths, body, needs)
    }
  }
}
