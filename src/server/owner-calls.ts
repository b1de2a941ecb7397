import type { OwnerBackend } from '../client/owners'
import { errorReply } from '../http/failures'
import { toResponse } from '../http/fetch-bridge'
import { zipReply } from '../http/zip-reply'
import type { OnProgress } from '../owners/erasures'
import { AttacheError } from '../protocol/errors'
import type { AppCalls, HostOption } from './app-calls'

/** The calls about one user's files, in the app's own process. `onProgress` is for the command. */
export function ownersInProcess(calls: AppCalls): OwnerBackend<HostOption & { onProgress?: OnProgress }> {
  return {
    usage: (subject, options = {}) => calls.run('owners', options, ({ owners }, host) => owners.usage(host, subject)),
    async *list(subject, options = {}) {
      const files = await calls.run('owners', options, ({ owners }, host) => owners.list(host, subject))
      try {
        for (;;) {
          const { done, value } = await calls.run('owners', options, () => files.next())
          if (done) return
          yield value
        }
      } finally {
        await files.return(undefined)
      }
    },
    erase: (subject, options = {}) =>
      calls.run('owners', options, ({ owners }, host) =>
        owners.erase(host, subject, calls.viewUrl, options.onProgress),
      ),
    adopt: (files, options = {}) => calls.run('owners', options, ({ owners }, host) => owners.adopt(host, files)),
    hold: (paths, options = {}) =>
      calls.run('owners', options, ({ owners }, host) => owners.hold(host, paths, calls.viewUrl)),
    release: (paths, options = {}) => calls.run('owners', options, ({ owners }, host) => owners.release(host, paths)),
    async zip(paths, options = {}) {
      const reply = await calls
        .run('zip', options, (parts, host) => zipReply(host, paths, options, parts))
        .catch((error: unknown) => {
          if (error instanceof AttacheError && error.code !== 'invalid_config') return errorReply(error)
          throw error
        })
      return toResponse(reply)
    },
  }
}
