import { isDate } from '../../base/bytes.js'
import { MAX_DOCUMENT_DEPTH, tooDeep } from '../../kernel/document.js'
import { JsonView } from './view.js'

function refuse(what: unknown): never {
  throw new TypeError(`Cannot write ${what} as JSON`)
}

function writeNumber(value: number): string {
  if (!Number.isFinite(value)) refuse(value)
  // In plain digits a large double would read back as a bigint, and often as another integer.
  if (Math.abs(value) > Number.MAX_SAFE_INTEGER) return value.toExponential()
  return Object.is(value, -0) ? '-0' : String(value)
}

function writeObject(object: object, depth: number, bigints: boolean): string {
  if (depth >= MAX_DOCUMENT_DEPTH) throw tooDeep('JSON', 'or contains itself')
  let text = ''
  if (Array.isArray(object)) {
    for (let i = 0; i < object.length; i++)
      text += `${i ? ',' : ''}${write(object[i], i, depth + 1, bigints) ?? 'null'}`
    return `[${text}]`
  }
  const kind = Object.prototype.toString.call(object)
  if (kind !== '[object Object]') refuse(kind)
  for (const key of Object.keys(object)) {
    const member = write((object as Record<string, unknown>)[key], key, depth + 1, bigints)
    if (member !== undefined) text += `${text ? ',' : ''}${JSON.stringify(key)}:${member}`
  }
  return `{${text}}`
}

function write(given: unknown, key: string | number, depth: number, bigints: boolean): string | undefined {
  if (given instanceof JsonView) return given.toString()
  const toJSON = typeof given === 'object' && (given as { toJSON?: unknown } | null)?.toJSON
  const value = typeof toJSON === 'function' ? toJSON.call(given, String(key)) : given
  if (value === null && isDate(given)) refuse(given)
  if (typeof value === 'bigint') {
    return bigints || Number.isSafeInteger(Number(value)) ? String(value) : refuse('a bigint that a double would round')
  }
  if (typeof value === 'number') return writeNumber(value)
  return typeof value === 'object' && value !== null ? writeObject(value, depth, bigints) : JSON.stringify(value)
}

/**
 * The inverse of `parseJson`: like `JSON.stringify`, but it writes a `bigint` as its digits, and refuses what that
 * would silently lose, such as NaN, an infinity, an invalid `Date`, a `Map` or a `Set`. Without `bigints`
 * the reader keeps only doubles, so an integer beyond 2^53 - 1 is refused too.
 */
export function stringifyJson(value: unknown, bigints = true): string {
  return write(value, '', 0, bigints) ?? refuse(typeof value)
}
