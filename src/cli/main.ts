#!/usr/bin/env node
import { parseArgs } from 'node:util'
import { version } from '../../package.json'

const HELP = `attache ${version}: file uploads and on-demand image sizes

  attache start [-p PORT] [--host ADDRESS] [-c web=N,worker=M]
      Serve the hosts in VHOST (JSON) or config/vhost.yml, on PORT or 9292.
      With neither: development mode, which needs no token, on loopback only.
  attache init          Write config/vhost.yml, with a fresh secret.
  attache check [--origin URL]
      Validate the configuration, and try each store.
      With --origin, also try an upload from that site straight to the bucket.
  attache usage SUBJECT Print how many bytes and files a subject has, as JSON.
  attache erase SUBJECT [--dry-run]
      Delete all of a subject's files, their backups, and unfinished uploads.
  attache sweep [--older-than SECONDS] [--dry-run]
      Delete the fields' uploads that were never saved, after 48 hours by default.
      These three take --host NAME, where there are several hosts.
  attache vhost [FILE]  Print a YAML configuration as JSON, for VHOST.
  attache --help | --version

The environment variables are in docs/reference/configuration.md.`

const COMMANDS: Record<string, (args: string[]) => Promise<unknown>> = {
  start: async (args) => (await import('./start')).start(args),
  init: async (args) => parseArgs({ args }) && (await import('./init')).init(),
  check: async (args) => (await import('./check')).check(args),
  usage: async (args) => (await import('./operate')).usage(args),
  erase: async (args) => (await import('./operate')).erase(args),
  sweep: async (args) => (await import('./operate')).sweep(args),
  vhost: async (args) => (await import('./vhost')).vhost(args),
}

async function main([name = '--help', ...args]: string[]): Promise<unknown> {
  if (name === '--version' || name === '-v') return console.log(version)
  if (name === 'help' || [name, ...args].some((arg) => arg === '--help' || arg === '-h')) return console.log(HELP)
  if (Object.hasOwn(COMMANDS, name)) return COMMANDS[name]?.(args)
  throw Object.assign(new Error(`There is no command ${JSON.stringify(name)}.`), { code: 'ERR_PARSE_ARGS' })
}

function fail(error: Error & { code?: string }): void {
  const misused = error.code?.startsWith('ERR_PARSE_ARGS')
  const meant = misused || error.name === 'AttacheError'
  // A forked process sends its error to the primary process, so that the error is printed only once.
  if (meant && process.env.ATTACHE_ROLE && process.send) process.send({ error: error.message }, () => process.exit(1))
  else {
    console.error(meant ? `attache: ${error.message}${misused ? `\n\n${HELP}` : ''}` : error)
    process.exit(misused ? 2 : 1)
  }
}

// Exit explicitly, because a background download or a hanging store request could keep the process alive.
main(process.argv.slice(2)).then(() => process.stdout.write('', () => process.exit()), fail)
