import { readFileSync } from 'node:fs'
import { isAlias, isMap, isScalar, LineCounter, parseDocument, visit } from 'yaml'
import { configError } from '../config/schemas'
import { errnoOf } from '../defog/errors'

function decode(bytes: Buffer): string {
  const mark = bytes.length > 1 && bytes.readUInt16BE()
  return new TextDecoder(mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8').decode(bytes)
}

// Our own messages for YAML errors. The parser's messages quote the file, which contains secrets.
const FAULTS: Record<string, string> = {
  TAB_AS_INDENT: 'it is indented with a tab, and YAML takes only spaces',
  DUPLICATE_KEY: 'this key is given twice',
  BAD_INDENT: 'the indentation is uneven, or a bracket is not closed',
  BLOCK_AS_IMPLICIT_KEY: 'the indentation is uneven, or a value with a colon needs quotes',
  MISSING_CHAR: 'a quote, comma or colon is missing',
  MULTIPLE_DOCS: 'a second document starts here',
  TAG_RESOLVE_FAILED: 'a value that starts with ! needs quotes',
}

function parseVhostYaml(file: string, text: string): unknown {
  const lineCounter = new LineCounter()
  // Numbers are read as strings, so that a secret such as 0123 or 1e5 is not changed.
  const options = { schema: 'failsafe', customTags: ['null', 'bool'] as ('null' | 'bool')[], merge: true, lineCounter }
  const document = parseDocument(text, { ...options, prettyErrors: false })
  const refuse = (at: number | undefined, fault: string): never => {
    throw configError(`${file}, line ${lineCounter.linePos(at ?? 0).line}`, fault)
  }
  const star = /^\* *:/m.exec(text)
  if (star) refuse(star.index, 'a * needs quotes, as in "*"')
  const odd = /(?:^ *|:)\u00a0/m.exec(text)
  if (odd) refuse(odd.index, 'it has a non-breaking space, as text copied from a web page may')
  const [error] = [...document.errors, ...document.warnings]
  if (error)
    refuse(
      error.pos[0],
      FAULTS[error.code] ?? 'this is not valid YAML. Check the indentation, and quote values that hold # : or *',
    )

  const aliased = new Set<string>()
  visit(document, (_, node) => {
    if (isAlias(node) && !node.resolve(document))
      refuse(node.range?.[0], 'no anchor has this name. A value that starts with * needs quotes')
    if (isAlias(node)) aliased.add(node.source)
    if (isScalar(node) && typeof node.value === 'string' && /<%=|^\$\{\w+\}$/.test(node.value)) {
      refuse(node.range?.[0], 'variables are not expanded in this file. Write the value, or set VHOST')
    }
  })
  const vhosts = document.toJS({ maxAliasCount: 10_000 })
  // Remove an entry such as `defaults: &defaults`, which exists only to be merged. As a host, it could expose the store.
  for (const { key, value } of isMap(document.contents) ? document.contents.items : []) {
    const name = String(isScalar(key) && key.value)
    const isHostLike = /^(?:localhost|\*)$|^[^.].*[.:]/i.test(name)
    if (!isHostLike && isMap(value) && aliased.has(value.anchor ?? '')) delete vhosts[name]
  }
  if (vhosts === null)
    throw configError(file, 'it is empty. Remove it for development mode, or run `attache init` in its place')
  return vhosts
}

/** Reads the hosts from a YAML file. Returns undefined if the file does not exist. */
export function readVhostFile(file: string): unknown {
  let bytes: Buffer
  try {
    bytes = readFileSync(file)
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined
    throw configError(file, `it cannot be read (${errnoOf(error)})`)
  }
  return parseVhostYaml(file, decode(bytes).replace(/\r\n?/g, '\n'))
}
