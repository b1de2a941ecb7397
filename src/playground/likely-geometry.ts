import { parseGeometry } from '../protocol/geometry'

function isGeometry(text: string): boolean {
  try {
    return Boolean(parseGeometry(text))
  } catch {
    return false
  }
}

/** Guesses the geometry that was meant by a mistyped one, from its first two numbers and its first flag. */
export function likelyGeometry(typed: string): string {
  const text = typed.replace('%23', '#')
  const numbers = (text.match(/\d+(?:\.\d+)?/g) ?? []).slice(0, 2)
  const size = numbers.map((number) => Math.round(Number(number))).join('x')
  const flag = /[#<>^!%@]/.exec(text)?.[0] ?? ''
  return [size + flag, size].find(isGeometry) ?? '800x600'
}
