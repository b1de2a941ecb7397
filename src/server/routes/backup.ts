import { backUpFiles } from '../backups'
import { type Call, emptyReply, type Reply } from '../exchange'
import { authorizedPaths } from './paths-form'

/** `POST /backup` */
export async function backup(call: Call): Promise<Reply> {
  await backUpFiles(call.service, call.host, await authorizedPaths(call, 'backup'))
  return emptyReply()
}
