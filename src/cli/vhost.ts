import { parseArgs } from 'node:util'
import { parseOptions } from '../config/options'
import { configError } from '../config/schemas'
import { parseVhosts } from '../config/vhosts'
import { silentLogger } from '../defog/logger'
import { optionsFrom, VHOST_FILE, vhostFile } from './environment'
import { readVhostFile } from './vhost-file'

export function vhost(args: string[]): void {
  const [file = vhostFile() ?? VHOST_FILE] = parseArgs({ args, allowPositionals: true }).positionals
  const vhosts = readVhostFile(file)
  if (vhosts === undefined) throw configError(file, 'there is no such file. `attache init` writes one')
  parseVhosts(vhosts, parseOptions({ ...optionsFrom(process.env), logger: silentLogger }))
  console.log(JSON.stringify(vhosts))
}
