// A key may hold any text, and a service's names may not. So the characters that a service cannot hold are stored as
// `%uXXXX`. Buckets hold such names, so this form must not change.

const escaped = (text: string): string =>
  text.replace(/[\s\S]/g, (unit) => `%u${unit.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`)

export const nameFor = (key: string, unfit: RegExp): string =>
  key.replace(/%(?=u[\dA-F]{4})/g, escaped).replace(unfit, escaped)

/** Gives undefined for a name that another program has stored, and that no key leads to. */
export function keyFor(name: string, unfit: RegExp): string | undefined {
  const key = name.replace(/%u([\dA-F]{4})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)))
  return nameFor(key, unfit) === name ? key : undefined
}

/** The start of the names of all keys with this prefix. It stops before a character whose form depends on what follows it. */
export const namePrefixFor = (prefix: string, unfit: RegExp): string =>
  nameFor(prefix.replace(/[%.{][^/]*$/, ''), unfit)
