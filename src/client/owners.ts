// The app's calls about one user's files, as `createClient` and `createAttache` share them.
import { AttacheError, quote } from '../protocol/errors'
import { checkKeys } from '../protocol/known-keys'
import type { ListedFile, Usage, ZipOptions } from '../protocol/owners'
import { checkPath } from '../protocol/paths'
import { checkId } from '../protocol/saving'
import { type FileRef, type FileRefs, fieldsOf, pathOf, pathsOf } from './sources'

type Subject = string | number

export interface AdoptOptions {
  /** Whose the files are. By default, each file's own `subject`. */
  subject?: Subject | undefined
}

/** All of these need a host with `FIELDS` or `QUOTA`, except the instance's `zip`. */
export interface OwnerCalls<More = unknown> {
  /** How many bytes and files the subject has. */
  usage(subject: Subject, options?: More): Promise<Usage>
  /** The subject's files, saved or not, in no useful order. */
  list(subject: Subject, options?: More): AsyncIterable<ListedFile>
  /**
   * Deletes all of the subject's files, with their sizes and backups, and ends the subject's unfinished uploads. That includes
   * their files in other users' records. If it throws because the store is down, call it again.
   */
  erase(subject: Subject, options?: More): Promise<void>
  /**
   * Records saved files from before the host had `FIELDS` or `QUOTA`, so that the other calls know them. If files are missing, it
   * records the rest and then throws `not_found`.
   */
  adopt(files: FileRefs, options?: AdoptOptions & More): Promise<void>
  /**
   * Takes files out of sight. Only their uploader's input, `read` and signed URLs that expire show them. It calls `onDelete` with
   * `held: true`.
   */
  hold(files: FileRefs, options?: More): Promise<void>
  /** Shows held files again. The files of a field with `review` need this call before visitors can see them. */
  release(files: FileRefs, options?: More): Promise<void>
  /**
   * Streams files as a zip, to send to a browser. It takes private, held and unsaved files too, so check who asks. If the first
   * file is missing, the response is a 404. If a later one is, the body fails.
   */
  zip(files: FileRefs | AsyncIterable<FileRef>, options?: ZipOptions & More): Promise<Response>
}

/** The same calls, with their arguments checked. */
export interface OwnerBackend<More> {
  usage(subject: string, options?: More): Promise<Usage>
  list(subject: string, options?: More): AsyncIterable<ListedFile>
  erase(subject: string, options?: More): Promise<void>
  adopt(files: { path: string; subject: string }[], options?: More): Promise<void>
  hold(paths: string[], options?: More): Promise<void>
  release(paths: string[], options?: More): Promise<void>
  zip(paths: string[] | AsyncIterable<string>, options?: ZipOptions & More): Promise<Response>
}

const checkedPaths = (files: FileRefs): string[] => [...new Set(pathsOf(files).map(checkPath))]

async function* pathsFrom(files: AsyncIterable<FileRef>): AsyncGenerator<string> {
  for await (const file of files) yield checkPath(pathOf(file))
}

function withSubject(file: FileRef, given: Subject | undefined): { path: string; subject: string } {
  const [path, subject] = [checkPath(pathOf(file)), given ?? fieldsOf(file).subject]
  if (subject !== undefined && subject !== null) return { path, subject: checkId('subject', subject, 'adopt') }
  throw new AttacheError('invalid_config', `${quote(path)} has no subject. Pass { subject } to adopt.`)
}

export function ownerCallsOn<More>(backend: OwnerBackend<More>): OwnerCalls<More> {
  return {
    usage: async (subject, options) => backend.usage(checkId('subject', subject, 'usage'), options),
    list: (subject, options) => backend.list(checkId('subject', subject, 'list'), options),
    erase: async (subject, options) => backend.erase(checkId('subject', subject, 'erase'), options),
    async adopt(files, options) {
      checkKeys('The options object of adopt', options ?? {}, ['subject', 'host'])
      const adopted = [files].flat().flatMap((file) => (file ? withSubject(file, options?.subject) : []))
      return backend.adopt(adopted, options)
    },
    hold: async (files, options) => backend.hold(checkedPaths(files), options),
    release: async (files, options) => backend.release(checkedPaths(files), options),
    async zip(files, options) {
      checkKeys('The options object of zip', options ?? {}, ['name', 'unaltered', 'host'])
      const isStream = Symbol.asyncIterator in Object(files)
      return backend.zip(
        isStream ? pathsFrom(files as AsyncIterable<FileRef>) : checkedPaths(files as FileRefs),
        options,
      )
    },
  }
}
