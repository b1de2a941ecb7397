// The calls about one user's files, in the same process or by `POST /owners/<call>`.
import { AttacheError } from './errors'

export const OWNER_CALLS = ['usage', 'list', 'erase', 'adopt', 'hold', 'release', 'zip'] as const
export type OwnerCall = (typeof OWNER_CALLS)[number]

export const ownerRoute = (call: OwnerCall): string => `/owners/${call}`

/** With this flag in its query, `/upload` only says whether a file of that `size` would fit in the quota. */
export const CHECK_ROOM = 'check'

export interface Usage {
  /** All that counts against a quota, unsaved and unfinished uploads included. */
  bytes: number
  /** How many files have arrived. */
  files: number
}

export interface ListedFile {
  path: string
  bytes: number
  /** The field that the file was uploaded to. */
  field?: string
  /** The record that has saved the file. */
  record?: string
  /** Whether the file is hidden until `release`. */
  held: boolean
}

/** One page of a list. `next` is the `after` of the next request. */
export interface ListPage {
  files: ListedFile[]
  next?: string | undefined
}

export interface ZipOptions {
  /** The name of the download. `files.zip` by default. */
  name?: string | undefined
  /** Takes the files exactly as they are stored, including their GPS locations. */
  unaltered?: boolean | undefined
}

export const quotaExceeded = (limit: number, used: number, size?: number): AttacheError =>
  new AttacheError(
    'quota_exceeded',
    `The file does not fit in the quota of ${limit} bytes, of which ${used} are used.`,
    {
      details: { limit, used, ...(size !== undefined && { size }) },
    },
  )
