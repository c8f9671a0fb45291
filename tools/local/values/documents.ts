import { fromText, isText, toText } from './bytes.js'
import { divideRounded, pow10 } from './decimal.js'
import { sortByName } from './types.js'

const MAX_DEPTH = 1000

/** C's `%.16g`. JavaScript rounds an exact tie up, where C rounds it to even, so the digits are rounded here. */
function printJsonNumber(value: number): string {
  if (!Number.isFinite(value)) throw new RangeError('The number overflows')
  if (value === 0) return '0'
  const [mantissa, exponent] = Math.abs(value).toExponential(99).split('e')
  const rounded = String(divideRounded(BigInt(mantissa.replace('.', '')), pow10(84)))
  const power = Number(exponent) + rounded.length - 16
  const digits = rounded.replace(/0+$/, '')
  const point = (at: number): string => digits.slice(0, at).padEnd(at, '0') + (digits[at] ? `.${digits.slice(at)}` : '')
  const sign = value < 0 ? '-' : ''
  if (power < -4 || power > 15)
    return `${sign}${point(1)}e${power < 0 ? '-' : '+'}${`${Math.abs(power)}`.padStart(2, '0')}`
  return sign + (power < 0 ? `0.${'0'.repeat(-power - 1)}${digits}` : point(power + 1))
}

/** A document as the server prints one that it has parsed. */
export function printJson(value: unknown, depth = 0): string {
  if (depth > MAX_DEPTH) throw new RangeError('The document is too deep')
  if (typeof value === 'number') return printJsonNumber(value)
  if (typeof value === 'string') {
    return JSON.stringify(value).replace(/\\u....|\\.|[\u2028\u2029]/g, (found) => {
      if (found.length === 1) return `\\u${found.charCodeAt(0).toString(16)}`
      return found.slice(0, 2) + found.slice(2).toUpperCase()
    })
  }
  if (value === null || typeof value !== 'object') return String(value)
  if (Array.isArray(value)) return `[${value.map((item) => printJson(item, depth + 1))}]`
  const members = sortByName(Object.entries(value).map(([name, item]) => ({ name, item })))
  return `{${members.map(({ name, item }) => `${printJson(name, depth)}:${printJson(item, depth + 1)}`)}}`
}

/** Json is kept as it is and JsonDocument is printed anew; invalid text gives NULL. */
export function parseJson(bytes: string, normalize: boolean): string | null {
  if (!isText(bytes)) return null
  try {
    const document: unknown = JSON.parse(toText(bytes))
    return normalize ? fromText(printJson(document)) : bytes
  } catch {
    return null
  }
}

const YSON_SPACE = /[\t-\r ]*/y
const YSON_BARE_STRING = /[A-Za-z_][\w.%-]*/y
const YSON_LITERAL = /#|%(?:true|false|nan|-?inf)/y
const YSON_NUMBER = /(?:[+-]?\d+(?:\.\d*)?|[+-]\.\d+)(?:[eE][+-]?\d+)?u?(?![A-Za-z\d.])/y

/** Whether the bytes are exactly one YSON node, text or binary. */
export function isYson(bytes: string): boolean {
  let at = 0

  function match(pattern: RegExp): string | undefined {
    pattern.lastIndex = at
    const found = pattern.exec(bytes)?.[0]
    at += found?.length ?? 0
    return found
  }

  function take(character: string): boolean {
    match(YSON_SPACE)
    if (bytes[at] !== character) return false
    at++
    return true
  }

  function varint(): bigint | undefined {
    for (let value = 0n, shift = 0n; shift < 70n && at < bytes.length; shift += 7n) {
      const byte = bytes.charCodeAt(at++)
      value |= BigInt(byte & 127) << shift
      if (byte < 128) return value
    }
  }

  function skip(length: number): boolean {
    at += length
    return at <= bytes.length
  }

  function string(): boolean {
    if (take('\x01')) {
      const zigzag = varint()
      return zigzag !== undefined && zigzag % 2n === 0n && skip(Number(zigzag / 2n))
    }
    if (!take('"')) return match(YSON_BARE_STRING) !== undefined
    while (at < bytes.length && bytes[at] !== '"') at += bytes[at] === '\\' ? 2 : 1
    return skip(1)
  }

  function number(text: string): boolean {
    if (/[.eE]/.test(text)) return !text.endsWith('u')
    if (text.endsWith('u')) return text[0] !== '-' && BigInt(text.slice(0, -1)) < 2n ** 64n
    return BigInt.asIntN(64, BigInt(text)) === BigInt(text)
  }

  function items(close: string, depth: number): boolean {
    while (!take(close)) {
      if (close !== ']' && !(string() && take('='))) return false
      if (!node(depth + 1)) return false
      if (!take(';')) return take(close)
    }
    return true
  }

  function node(depth: number): boolean {
    if (depth > MAX_DEPTH || (take('<') && !items('>', depth))) return false
    if (take('[')) return items(']', depth)
    if (take('{')) return items('}', depth)
    if (take('\x02') || take('\x06')) return varint() !== undefined
    if (take('\x03')) return skip(8)
    if (take('\x04') || take('\x05') || match(YSON_LITERAL)) return true
    const digits = match(YSON_NUMBER)
    return digits ? number(digits) : string()
  }

  return node(0) && match(YSON_SPACE) !== undefined && at === bytes.length
}
