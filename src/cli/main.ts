#!/usr/bin/env node
import { availableParallelism } from 'node:os'
import { version } from '../../package.json'

// libuv reads this at its first use. With a thread for every core and four more, files never wait behind resizes.
process.env.UV_THREADPOOL_SIZE ||= String(availableParallelism() + 4)
// The SDK warns that later versions need Node 22, and our range of it stops before those.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'

const HELP = `attache ${version}: file uploads and on-demand image sizes

  attache start [-p PORT] [--host ADDRESS]
      Serve the hosts in VHOST (JSON) or config/vhost.yml, on PORT or 9292.
      With neither: development mode, open to anyone, on loopback.
  attache --help | --version
`

const COMMANDS: Record<string, (args: string[]) => Promise<unknown>> = {
  start: async (args) => (await import('./start')).start(args),
}

async function main([name = '--help', ...args]: string[]): Promise<unknown> {
  if (name === '--version' || name === '-v') return console.log(version)
  if (name === 'help' || [name, ...args].some((arg) => arg === '--help' || arg === '-h')) return console.log(HELP)
  if (Object.hasOwn(COMMANDS, name)) return COMMANDS[name]?.(args)
  throw Object.assign(new Error(`There is no command ${JSON.stringify(name)}.`), { code: 'ERR_PARSE_ARGS' })
}

main(process.argv.slice(2)).catch((error: Error & { code?: string }) => {
  const misused = error.code?.startsWith('ERR_PARSE_ARGS')
  if (misused) console.error(`attache: ${error.message}\n\n${HELP}`)
  else console.error(error.name === 'AttacheError' ? `attache: ${error.message}` : error)
  process.exit(misused ? 2 : 1)
})
