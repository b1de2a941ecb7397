import { deleteFiles } from '../deletes'
import { type Call, emptyReply, type Reply } from '../exchange'
import { originOf } from '../hosts'
import { authorizedPaths } from './paths-form'

/** `POST|DELETE /delete` */
export async function remove(call: Call): Promise<Reply> {
  const { service, host, inbound, base } = call
  const { viewUrl, trustProxy } = service.settings
  await deleteFiles(
    service,
    host,
    await authorizedPaths(call, 'delete'),
    viewUrl ?? originOf(inbound, trustProxy) + base,
  )
  return emptyReply()
}
