// The server's limits, checked here so that a bad value fails at once and by name.
import { isBytes, isWellFormed, utf8Encoder } from '../base/bytes.js'
import { nonEmpty, show } from '../driver/units.js'

/** On the wire it means "all" of a count and "forever" of a time. */
export const MAX_UINT64 = 2n ** 64n - 1n
/** The longest wait that has a limit. */
export const DAY_MS = 86_400_000
const MAX_TEXT_BYTES = 1024
const MAX_DATA_BYTES = 1 << 20

function checkedBytes(what: string, value: Uint8Array | string, maxBytes: number): Uint8Array {
  if (typeof value === 'string' && !isWellFormed(value)) throw new TypeError(`${what} has a lone surrogate`)
  // A copy, since it may be sent again after the caller has changed the original.
  const bytes = typeof value === 'string' ? utf8Encoder().encode(value) : new Uint8Array(value)
  if (bytes.length > maxBytes) throw new RangeError(`${what} has ${bytes.length} bytes; the most is ${maxBytes}`)
  return bytes
}

/** A name or a description. */
export function shortText(what: string, text: string): string {
  if (typeof text !== 'string') throw new TypeError(`${what} must be a string, not ${show(text)}`)
  checkedBytes(what, text, MAX_TEXT_BYTES)
  return text
}

/** The name of a semaphore, a mutex or an election. */
export const semaphoreName = (name: string): string => shortText('The name', nonEmpty('The name', name))

/** The data of a semaphore or an owner, as bytes of its own. */
export function dataBytes(data: Uint8Array | string): Uint8Array {
  if (typeof data === 'string' || isBytes(data)) return checkedBytes('The data', data, MAX_DATA_BYTES)
  throw new TypeError(`The data must be a Uint8Array or a string, not ${show(data)}`)
}

/** A count or a limit. `Infinity` is the largest. */
export function count64(name: string, value: number | bigint): bigint {
  const exact = value === Infinity ? MAX_UINT64 : Number.isSafeInteger(value) ? BigInt(value) : value
  if (typeof exact === 'bigint' && exact >= 1n && exact <= MAX_UINT64) return exact
  throw new RangeError(`${name} must be a whole number from 1 to 2^64 - 1, or Infinity, not ${show(value)}`)
}

/** A time within bounds, rounded up. */
export function milliseconds(name: string, value: number | bigint, least: number, most: number): number {
  const isNumber = typeof value === 'number' || typeof value === 'bigint'
  if (isNumber && value >= least && value <= most) return Math.ceil(Number(value))
  throw new RangeError(`${name} must be from ${least} to ${most} milliseconds, not ${show(value)}`)
}

/** `waitTimeout`, with `Infinity` for forever. */
export function waitMs(value: number | bigint = Infinity): number {
  return value === Infinity || value === MAX_UINT64 ? Infinity : milliseconds('waitTimeout', value, 0, DAY_MS)
}

/** Options in the place of the signal would otherwise fail far from their cause. */
export function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal === undefined || typeof signal?.addEventListener === 'function') return signal
  throw new TypeError(`The last argument must be an AbortSignal, not ${show(signal)}`)
}

/** A signal in the place of the options would otherwise be ignored. */
export function checkOptions<Options extends object>(options: Options): Options {
  if (typeof options === 'object' && options !== null && !('aborted' in options)) return options
  throw new TypeError(`Expected options, which come before the signal, not ${show(options)}`)
}
