// The types that each entry point exports. They are promised for good, as the values in test/package.test.ts are.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'

const TYPES = {
  '.': 'Action Attache AttacheFile AttacheOptions ByteSize CaptionOptions Client DeleteContext EmbedOptions ErrorCode Field FieldDefinition Fields FileRef FileRefs FogConfig Format Grant Gravity Health Hooks HostOption Limits ListedFile LocalStoreOptions Logger Multipart OperationOptions PoolSettings Preset PresetDefinition Problem ReadOptions Receipt RequestContext S3Store S3StoreOptions SaveOptions SaveResult Secret SignOptions SignedParams Signing Source SourceConfig Stats Store StoredFile SweepOptions SweepResult UploadContext UploadOptions UrlOptions Usage VerifyOptions VhostConfig Vhosts VideoStatus WatermarkOptions ZipOptions',
  './client':
    'Action AttacheFile ByteSize CaptionOptions Client ClientOptions DescribeOptions EmbedOptions ErrorCode Field FieldDefinition Fields FileRef FileRefs Format Grant Gravity InputHtmlOptions ListedFile OperationOptions Preset PresetDefinition Problem Receipt SaveOptions SaveResult Secret SignOptions SignedParams Signing Source UploadOptions UrlOptions Usage VerifyOptions VideoStatus WatermarkOptions ZipOptions',
  './browser':
    'AttacheFile EnhanceOptions EnhancedInput ErrorCode ErrorDetails Labels Messages Progress Receipt SignedParams UploadOptions',
  './react':
    'AttacheEmbedProps AttacheFile AttacheImageProps AttacheInputProps AttacheUploads FileRef Format Labels LoaderOptions Receipt SignedParams UploadState UploadsOptions UseUploadOptions',
  './element': 'AttacheInputElement',
  './defog':
    'CacheOptions CloseOptions Data Defog DefogOptions Handle LocalStoreOptions Logger Mode Multipart OpenOptions Producer Product Production ProxyFile ReadOptions S3Store S3StoreOptions SharedCache Source Store StoreCheck StoredFile UnsentFile UrlOptions WriteOptions',
  './node': '',
  './express': '',
  './koa': '',
  './next': '',
  './bun': 'BunOptions BunServer',
  './sveltekit': '',
  './nuxt': 'ImageProviderOptions',
  './astro': 'ImageProviderOptions',
  './testing': 'TestAttache',
}

/** The names in a declaration file's `export { a, type B as C }` lists that are not among `values`. */
function typesIn(file: string, values: string[]): string {
  const lists = [...readFileSync(file, 'utf8').matchAll(/^export (?:type )?\{([^}]*)\}/gm)]
  const names = lists.flatMap(([, list]) => list.split(',').map((name) => name.trim().split(' ').at(-1)))
  return names
    .filter((name) => name && !values.includes(name))
    .sort()
    .join(' ')
}

export async function checkTypeExports(root: string): Promise<void> {
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const found: Record<string, string> = {}
  for (const [entry, { import: files }] of Object.entries<{ import?: Record<string, string> }>(exports)) {
    if (files?.types)
      found[entry] = typesIn(join(root, files.types), Object.keys(await import(join(root, files.default))))
  }
  assert.deepEqual(found, TYPES)
}
