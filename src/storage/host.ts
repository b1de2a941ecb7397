import type { Vhost } from '../config/vhosts'
import type { CacheFolder, FileCache } from '../defog/file-cache'
import type { Source } from '../defog/stores/store'
import { videoPresetsOf } from '../protocol/host-presets'
import { sourceAt } from '../protocol/sources'
import { Accounts } from './accounts'
import { backedStore } from './backed-store'
import { FileStates } from './file-states'
import { Holds } from './holds'
import { withRubyKeys } from './leading-slashes'
import { DeleteMarkers } from './markers'
import { Names } from './names'
import { OpenUploads } from './open-uploads'
import { OpenWrites } from './open-writes'
import { OwnerRecords } from './owner-records'
import { SizeFolders } from './size-folders'
import { openSource, type SourceNeeds } from './sources'
import { StoreFolder } from './store-folder'
import { tracedSource, tracedStore } from './traced-store'

/** A host's settings, together with its stores and its cache. All of these find a file by its path. */
export interface Host extends Omit<Vhost, 'store' | 'backup' | 'given' | 'prefix' | 'leadingSlashes'> {
  store: StoreFolder
  backup: StoreFolder | undefined
  markers: DeleteMarkers
  openWrites: OpenWrites
  states: FileStates
  /** Only a host with `FIELDS` or `QUOTA` has these. */
  owners: { files: OwnerRecords; uploads: OpenUploads; accounts: Accounts; holds: Holds } | undefined
  sizes: SizeFolders
  names: Names
  cache: FileCache
  /** Whether a path belongs to another host, whose `REMOTE_DIR` lies inside this host's. */
  isForeign(path: string): boolean
}

const locationsOf = ({ store, backup, prefix }: Vhost): string[] =>
  [store, backup].flatMap((each) => (each ? `${decodeURI(each.id.replace(/%(?![\da-f]{2})/gi, '%25'))}/${prefix}` : []))

/** Normalizes letter case and accents, because some file systems ignore those differences. */
const loosely = (path: string): string => path.normalize().toLowerCase()

/** The folders inside this host's `REMOTE_DIR` that belong to other hosts. */
function foreignFolders(vhost: Vhost, all: Vhost[]): string[] {
  const others = all.flatMap(locationsOf)
  return locationsOf(vhost).flatMap((own) =>
    others.filter((other) => other !== own && other.startsWith(own)).map((other) => loosely(other.slice(own.length))),
  )
}

const withSpans = (vhost: Vhost): Vhost => ({
  ...vhost,
  store: tracedStore(vhost.store, 'main'),
  backup: vhost.backup && tracedStore(vhost.backup, 'backup'),
})

/** Opens all hosts, and gives them by name. `onRead` is called each time a file is read from a store or a source. */
export function openHosts(
  vhosts: Vhost[],
  cacheFolder: CacheFolder,
  needs: Omit<SourceNeeds, 'allowances' | 'closing'>,
): Map<string, Host> {
  function open(vhost: Vhost): Host {
    const { given, prefix, leadingSlashes, ...settings } = vhost
    const store = new StoreFolder(vhost.store, prefix, given.store)
    const backup = vhost.backup && new StoreFolder(vhost.backup, prefix, given.backup)
    const openWrites = new OpenWrites(store)
    const records = {
      markers: new DeleteMarkers(store),
      openWrites,
      states: new FileStates(store, backup, openWrites),
      owners: vhost.keepsOwners
        ? {
            files: new OwnerRecords(store, backup, openWrites),
            uploads: new OpenUploads(store),
            accounts: new Accounts(store),
            holds: new Holds(store, backup, openWrites),
          }
        : undefined,
    }
    const foreign = foreignFolders(vhost, vhosts)
    const own = backedStore(vhost, { ...records, holds: records.owners?.holds }, needs.onRead)
    const mounts = [...(vhost.sources?.values() ?? [])].map((source): [string, Source] => [
      `@${source.name}`,
      tracedSource(
        openSource(source, prefix, { ...needs, allowances: vhost.urlAllowances, closing: cacheFolder.closing }),
        'source',
      ),
    ])
    return {
      ...settings,
      store,
      backup,
      ...records,
      sizes: new SizeFolders(store),
      names: new Names(backup ? [store, backup] : [store]),
      cache: cacheFolder.open(own, prefix, mounts),
      isForeign: (path) => foreign.some((folder) => loosely(path).startsWith(folder)),
    }
  }
  return new Map(vhosts.map((vhost) => [vhost.name, open(withRubyKeys(withSpans(vhost)))]))
}

/** Whether the host may delete, back up or hold the file at this path. */
export const isOwn = (host: Host, path: string): boolean => !host.isForeign(path) && !sourceAt(host, path)

/** Whether the host writes sizes or converted videos to its store. */
export const keepsSizes = (host: Host): boolean => host.storeSizes || videoPresetsOf(host).length > 0

/** The file's size, or undefined if neither store has it. */
export async function storedSize({ store, backup }: Host, path: string): Promise<number | undefined> {
  return ((await store.head(path)) ?? (await backup?.head(path)))?.size
}
