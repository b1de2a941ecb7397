import { parseArgs } from 'node:util'
import { createAttache } from '../server/attache'
import { parse, whole } from '../server/config/fields'
import { optionsFrom, vhostsFrom } from './environment'
import { createLogger } from './logger'
import { drain, listen, webServer } from './serve'

/** `attache start` */
export async function start(args: string[]): Promise<void> {
  const { env } = process
  const { values } = parseArgs({ args, options: { port: { type: 'string', short: 'p' }, host: { type: 'string' } } })
  const port = parse(values.port ? '-p' : 'PORT', whole(0, 65_535), values.port ?? (env.PORT || 9292))
  const logger = await createLogger(env.LOG_LEVEL)
  const vhosts = await vhostsFrom(env)
  const attache = createAttache(vhosts, { ...optionsFrom(env), logger })
  await attache.start()

  const server = webServer(attache, vhosts === undefined)
  const url = await listen(server, { port, host: values.host ?? (vhosts === undefined ? '127.0.0.1' : undefined) })
  logger.info({}, `listening on ${url}`)
  await new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve))
  await drain(server)
  await attache.close()
}
