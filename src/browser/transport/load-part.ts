import { networkError } from '../../client/replies'
import { type UploadOptions, withRetries } from './requests'

/** Loads code with `import()`. A failed download counts as a lost connection, and is tried again. */
export const loadPart = <Module>(
  tries: number,
  options: Pick<UploadOptions, 'signal' | 'onReconnecting'>,
  load: () => Promise<Module>,
): Promise<Module> => withRetries(tries, options, () => load().catch((cause) => Promise.reject(networkError(cause))))
