import { useEffect, useLayoutEffect, useState, useSyncExternalStore } from 'react'
import { editUpload } from '../browser/input/open-editor'
import { createUploads, type UploadList, type UploadState, type UploadsOptions } from '../browser/input/upload-list'
import { withField } from '../client/input/field-options'
import type { InputLook } from '../client/input/markup'
import type { Framing } from '../protocol/framing'

export interface UseUploadOptions
  extends UploadsOptions,
    Pick<InputLook, 'edit' | 'editorPicture' | 'viewUrl' | 'labels'> {}

export interface AttacheUploads extends Pick<UploadList, 'add' | 'cancel' | 'retry' | 'move' | 'undo' | 'reset'> {
  /** The saved files and the new uploads, in their order. */
  uploads: readonly UploadState[]
  /** The upload that `undo` would restore. */
  removed: UploadState | undefined
  /** Sets a file's `focus` or `crop`. Without `framing`, it opens the editor. */
  edit(id: number, framing?: Framing): Promise<void>
}

/** `useLayoutEffect`, except on the server, where React 18 warns about it. */
export const useBeforePaint: typeof useEffect = (effect, dependencies) =>
  (typeof document === 'undefined' ? useEffect : useLayoutEffect)(effect, dependencies)

/** Returns an upload list that lasts as long as the component, and a function that returns the latest options. */
export function useUploads<Options extends UploadsOptions>(
  options: Options,
  isSingle?: (options: Options) => boolean,
): [UploadList, () => Options] {
  const [{ box, latest, uploads }] = useState(() => {
    const box = { options }
    const latest = (): Options => box.options
    return { box, latest, uploads: createUploads(latest, () => isSingle?.(latest()) ?? false) }
  })
  useBeforePaint(() => {
    box.options = options
    uploads.refresh()
  })
  // Strict mode and `<Activity>` can mount a component again, so unmounting only pauses the list.
  useEffect(() => {
    uploads.resume()
    return uploads.pause
  }, [uploads])
  return [uploads, latest]
}

/** A list of uploads, for an interface of your own. Unmounting stops those that are running. */
export function useAttacheUpload(options: UseUploadOptions = {}): AttacheUploads {
  const [store, latest] = useUploads(withField(options), ({ field, maxFiles }) => Boolean(field) && maxFiles === 1)
  const { subscribe, list, removed, add, cancel, retry, move, undo, reset } = store
  const [edit] = useState(() => async (id: number, framing?: Framing) => {
    if (framing) store.frame(id, framing)
    else await editUpload(store, id, latest())
  })
  const uploads = useSyncExternalStore(subscribe, list, list)
  return { uploads, removed: removed(), add, cancel, retry, move, undo, reset, edit }
}
