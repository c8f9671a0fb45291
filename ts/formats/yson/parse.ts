import { readTape, ysonKernel } from '../../kernel/yson.js'
import type { ExactYson, YsonValue } from './nodes.js'
import { buildFromTape, Tag } from './tape.js'

/** Options of `parseYson`. */
export interface ParseYsonOptions {
  /** Reads items (`1;2`) as a list or pairs (`a=1;b=2`) as a map, without their brackets. */
  fragment?: 'list' | 'map'
  /** Gives a tree of `YsonNode`, which keeps number types, key order, duplicate keys and keys that are not UTF-8. */
  exact?: boolean
}

function fragmentTag(fragment: unknown): number {
  if (fragment === undefined) return 0
  if (fragment !== 'list' && fragment !== 'map') throw new TypeError("The fragment option must be 'list' or 'map'")
  return fragment === 'list' ? Tag.List : Tag.Map
}

/**
 * Parses text, binary or mixed YSON. An integer is a `number` if that holds it exactly, or else a `bigint`.
 * A string that is not UTF-8 is a `Uint8Array`, and a value with attributes is a `YsonAttributed`.
 * Bad input throws a `SyntaxError` with its byte `offset`.
 */
export function parseYson(input: string | Uint8Array, options: ParseYsonOptions & { exact: true }): ExactYson
export function parseYson(input: string | Uint8Array, options?: ParseYsonOptions & { exact?: false }): YsonValue
export function parseYson(input: string | Uint8Array, options?: ParseYsonOptions): YsonValue | ExactYson
export function parseYson(input: string | Uint8Array, options?: ParseYsonOptions): YsonValue | ExactYson {
  const exact = Boolean(options?.exact)
  try {
    const stride = readTape(input, fragmentTag(options?.fragment), exact)
    return buildFromTape(stride, exact)
  } catch (error) {
    // The kernel may have noted keys that JavaScript never got to see.
    ysonKernel.exports.forgetKeys()
    throw error
  } finally {
    ysonKernel.trim()
  }
}
