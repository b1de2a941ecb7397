// Checks that imports follow the layers below, and form no circle. Type-only imports count like any other.
// Usage: tsx scripts/check-imports.ts [the project's folder]
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join, posix, sep } from 'node:path'
import ts from 'typescript'

const CONFIG = ['protocol', 'defog', 'util', 'config']
const MEDIA = [...CONFIG, 'storage', 'lifecycle', 'formats', 'location', 'render', 'media']
const SERVER = [...MEDIA, 'owners', 'uploads', 'records', 'http', 'client', 'server']

/** Each folder or file at the top of src/, and adapters/, with what it may import besides itself. */
const LAYERS: Record<string, string[]> = {
  'assets.ts': [],
  protocol: [],
  defog: ['protocol'],
  util: ['protocol', 'defog'],
  config: ['protocol', 'defog', 'util'],
  formats: [],
  location: ['protocol', 'defog', 'formats'],
  render: ['protocol', 'defog', 'util', 'formats', 'assets.ts'],
  storage: CONFIG,
  lifecycle: [...CONFIG, 'storage'],
  media: MEDIA,
  owners: [...CONFIG, 'storage', 'lifecycle'],
  uploads: [...MEDIA, 'owners'],
  records: [...MEDIA, 'uploads'],
  http: [...MEDIA, 'owners', 'uploads', 'records', 'assets.ts'],
  server: SERVER,
  client: ['protocol'],
  browser: ['protocol', 'client'],
  react: ['protocol', 'client', 'browser'],
  element: ['protocol', 'client', 'browser'],
  playground: ['protocol', 'client', 'browser'],
  adapters: ['protocol', 'client', 'server', 'http'],
  testing: ['protocol', 'defog', 'index.ts'],
  cli: [...SERVER, 'adapters', 'assets.ts', 'index.ts'],
  'index.ts': [...SERVER, 'adapters', 'assets.ts', 'cli', 'browser', 'react', 'playground'],
}

const root = process.argv[2] ?? '.'
const files = ['src', 'adapters']
  .filter((top) => existsSync(join(root, top)))
  .flatMap((top) => readdirSync(join(root, top), { recursive: true }).map((name) => join(top, String(name))))
  .map((file) => file.replaceAll(sep, '/'))
  .filter((file) => /\.[cm]?[jt]sx?$/.test(file))
  .sort()
const faults = new Set<string>(files.length ? [] : [`${root} has no source in src/ or adapters/.`])

const layerOf = (file: string): string => file.replace(/^src\//, '').split('/')[0] as string

function specifierOf(node: ts.Node): ts.Node | undefined {
  if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node)) return node.moduleSpecifier
  if (ts.isImportTypeNode(node) && ts.isLiteralTypeNode(node.argument)) return node.argument.literal
  if (ts.isExternalModuleReference(node)) return node.expression
  if (ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.ImportKeyword) return node.arguments[0]
}

/** The source files that a file imports. Packages and JSON are left out. */
function importsOf(file: string): Set<string> {
  const found = new Set<string>()
  function add(specifier: string): void {
    if (!specifier.startsWith('.') || specifier.endsWith('.json')) return
    const path = posix.join(posix.dirname(file), specifier).replace(/\/$/, '')
    const candidates = [path, path.replace(/\.([cm]?)js(x?)$/, '.$1ts$2')]
    for (const ending of ['.ts', '.tsx', '.d.ts', '/index.ts', '/index.tsx']) candidates.push(path + ending)
    const target = candidates.find((candidate) => files.includes(candidate))
    if (target) found.add(target)
    else faults.add(`${file} imports ${specifier}, which is no source file in src/ or adapters/.`)
  }
  function visit(node: ts.Node): void {
    const specifier = specifierOf(node)
    if (specifier && ts.isStringLiteralLike(specifier)) add(specifier.text)
    ts.forEachChild(node, visit)
  }
  visit(ts.createSourceFile(file, readFileSync(join(root, file), 'utf8'), ts.ScriptTarget.Latest))
  return found
}

const imports = new Map(files.map((file) => [file, importsOf(file)]))

for (const [file, targets] of imports) {
  const layer = layerOf(file)
  const allowed = Object.hasOwn(LAYERS, layer) ? LAYERS[layer] : undefined
  if (!allowed) faults.add(`src/${layer} is missing from the table in scripts/check-imports.ts.`)
  for (const target of targets) {
    if (target.startsWith('src/defog/cache/') && layer !== 'defog') {
      faults.add(`${file} imports ${target}, but src/defog/cache/ is for defog alone.`)
    } else if (allowed && ![layer, ...allowed].includes(layerOf(target))) {
      faults.add(`${file} imports ${target}, but ${layer} may not import ${layerOf(target)}.`)
    }
  }
}

const searched = new Set<string>()
/** `trail` is the chain of imports that led to this file. */
function findCircles(file: string, trail: string[]): void {
  if (trail.includes(file)) faults.add(`A circle: ${[...trail.slice(trail.indexOf(file)), file].join(' → ')}`)
  if (searched.has(file)) return
  searched.add(file)
  for (const target of imports.get(file) ?? []) findCircles(target, [...trail, file])
}
for (const file of files) findCircles(file, [])

for (const fault of faults) console.error(fault)
process.exitCode = faults.size ? 1 : 0
