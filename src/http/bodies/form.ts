import { isMap } from '../../config/schemas'
import { AttacheError } from '../../protocol/errors'
import { checkOneLine } from '../../protocol/paths'
import { type Chunks, capped } from '../../util/chunks'
import { unescapeForm } from '../../util/unescape'
import type { Call, Query } from '../exchange'
import { bodyOf, lengthOf, mediaTypeOf } from './body'
import { parseMultipart } from './multipart'

const KNOWN = new Set(['uuid', 'expiration', 'hmac', 'paths', 'url', 'file', 'field'])
/** A form is read before its token is checked. So all forms together may take only this many times one form's limit. */
const FORMS_AT_ONCE = 4

/** Keeps the fields that routes use. A repeated `paths` adds lines, and each entry of a list, `paths[]`, is one line. */
function collect(pairs: Iterable<[string, string]>): Query {
  const form = new Map<string, string>()
  for (const [given, value] of pairs) {
    const name = given.replace(/\[\]$/, '')
    if (given === 'paths[]') checkOneLine(value)
    if (KNOWN.has(name)) form.set(name, name === 'paths' && form.has(name) ? `${form.get(name)}\n${value}` : value)
  }
  return form
}

function* pairsOf(parsed: unknown): Generator<[string, string]> {
  const fields = Array.isArray(parsed) ? { paths: parsed } : parsed
  if (!isMap(fields)) throw new AttacheError('bad_request', 'The JSON must be an object, or an array of paths.')
  for (const [name, values] of Object.entries(fields)) {
    const field = name === 'paths' && Array.isArray(values) ? 'paths[]' : name
    for (const value of KNOWN.has(name.replace(/\[\]$/, '')) ? [values].flat() : []) {
      if (typeof value === 'string' || (typeof value === 'number' && name !== 'paths')) yield [field, String(value)]
      else throw new AttacheError('bad_request', `The field ${name} must hold text.`)
    }
  }
}

/** Reads one field at a time. URLSearchParams holds them all, and took over 500 MB for a hostile form of 16 MB. */
function* formFields(text: string): Generator<[string, string]> {
  for (const [, name = '', value = ''] of text.matchAll(/(?=[^&])([^&=]*)=?([^&]*)/g))
    yield [unescapeForm(name), unescapeForm(value)]
}

function fromText(text: string, type: string): Query {
  if (!/^\s*[[{]/.test(text) || (!type.includes('json') && !/^\s*\{\s*"/.test(text))) return collect(formFields(text))
  try {
    return collect(pairsOf(JSON.parse(text)))
  } catch (cause) {
    throw cause instanceof AttacheError ? cause : new AttacheError('bad_request', 'The body is not valid JSON.')
  }
}

async function fromMultipart(call: Call, body: Chunks, limit: number): Promise<Query> {
  const { parser, done } = parseMultipart(call, body, { fieldSize: limit, files: 0 })
  const pairs: [string, string][] = []
  parser.on('field', (name, value) => name && pairs.push([name, value]))
  await done
  return collect(pairs)
}

/** Reads forms, and limits the memory that they all take together. */
export class FormReader {
  #heldBytes = 0

  /** Reads a urlencoded, multipart or JSON body. If a framework has already parsed the body, its result is used. */
  async read(call: Call, limit: number): Promise<Query> {
    const type = mediaTypeOf(call)
    const parsed = call.inbound.consumed?.parsed
    if (typeof parsed === 'string' || Buffer.isBuffer(parsed)) return fromText(String(parsed), type)
    if (parsed) return collect(pairsOf(parsed))

    const tooLarge = (): Error => new AttacheError('too_large', `The form is larger than ${limit} bytes.`)
    if ((lengthOf(call) ?? 0) > limit) throw tooLarge()
    const form = { bytes: 0, ended: false }
    const body = this.#counted(capped(bodyOf(call), limit, tooLarge), form, call.settings.limits.formBytes)
    try {
      if (type === 'multipart/form-data') return await fromMultipart(call, body, limit)
      const chunks: Uint8Array[] = []
      for await (const chunk of body) chunks.push(chunk)
      return fromText(Buffer.concat(chunks).toString(), type)
    } finally {
      this.#heldBytes -= form.bytes
      form.ended = true
    }
  }

  async *#counted(
    body: Chunks,
    form: { bytes: number; ended: boolean },
    formBytes: number,
  ): AsyncGenerator<Uint8Array> {
    for await (const chunk of body) {
      if (form.ended) return
      form.bytes += chunk.length
      this.#heldBytes += chunk.length
      if (form.bytes > 64 << 10 && this.#heldBytes > FORMS_AT_ONCE * formBytes) {
        throw new AttacheError('busy', 'Too many large forms are arriving at once. Try again shortly.')
      }
      yield chunk
    }
  }
}
