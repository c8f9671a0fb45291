import { decodeUtf8, INPUT, loadDocument } from '../../kernel/document.js'
import { buildIndex, indexStart, jsonKernel } from '../../kernel/json.js'

/** A JSON value. An integer that a `number` cannot hold exactly is a `bigint`. */
export type JsonValue = null | boolean | number | bigint | string | JsonValue[] | { [key: string]: JsonValue }

/** How many bytes the kernel adds around an integer that it marks. */
const MARK_BYTES = 10

type ReadInteger = (digits: string) => JsonValue

/** Replaces each `[Infinity, digits]`, which is how the kernel marks an unsafe integer. */
function restoreIntegers(container: object, read: ReadInteger): JsonValue {
  if (Array.isArray(container)) {
    if (container[0] === Infinity) return read(container[1])
    for (let i = 0; i < container.length; i++) {
      const item = container[i]
      if (typeof item === 'object' && item !== null) container[i] = restoreIntegers(item, read)
    }
    return container
  }
  const object = container as Record<string, JsonValue>
  for (const key in object) {
    const item = object[key]
    // Assigning is safe even for `__proto__`, which JSON.parse has made an own property.
    if (typeof item === 'object' && item !== null && Object.hasOwn(object, key))
      object[key] = restoreIntegers(item, read)
  }
  return object
}

/**
 * Parses JSON like `JSON.parse`, but an integer beyond `Number.MAX_SAFE_INTEGER` becomes a `bigint` and a number
 * too large for a double is an error. Bad input throws a `SyntaxError` with its byte `offset`.
 */
export function parseJson(input: string | Uint8Array): JsonValue {
  return parseWith(input, BigInt)
}

/** `read` gives the value of an unsafe integer. */
export function parseWith(input: string | Uint8Array, read: ReadInteger): JsonValue {
  try {
    const length = loadDocument(jsonKernel, 'JSON', input)
    const indexEnd = buildIndex(length)
    const count = jsonKernel.exports.countUnsafeIntegers()
    if (count === 0) {
      return JSON.parse(typeof input === 'string' ? input : decodeUtf8(jsonKernel.bytes, INPUT, INPUT + length))
    }
    const bytes = jsonKernel.reserve(indexEnd + length + MARK_BYTES * count)
    const end = jsonKernel.exports.markUnsafeIntegers(length, indexStart(length), indexEnd)
    return restoreIntegers(JSON.parse(decodeUtf8(bytes, indexEnd, end)), read)
  } finally {
    jsonKernel.trim()
  }
}
