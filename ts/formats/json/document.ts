import { decodeUtf8, INPUT, loadDocument } from '../../kernel/document.js'
import { buildIndex, indexStart, jsonKernel } from '../../kernel/json.js'
import { type JsonValue, parseJson } from './parse.js'

enum Kind {
  Plain,
  EscapedString,
  UnsafeInteger,
  Container,
}

/** Small documents share a slab, because allocating a buffer takes longer than indexing one of them. */
const SLAB_BYTES = 8192

let slab: Uint8Array | undefined
let slabUsed = 0

/** Reads a number of up to 15 digits with no exponent. Its digits and scale are exact, so it is rounded once. */
function shortNumber(bytes: Uint8Array, start: number, end: number): number | undefined {
  if (end - start > 15) return undefined
  let digits = 0
  let scale = 0
  for (let at = start; at < end; at++) {
    const byte = bytes[at]
    if (byte > 0x39 || byte === 0x22) return undefined
    if (byte === 0x2e) scale = 1
    if (byte < 0x30) continue
    digits = digits * 10 + byte - 0x30
    scale *= 10
  }
  return (bytes[start] === 0x2d ? -digits : digits) / (scale || 1)
}

/**
 * A copy of a document and of its index, whose format wasm/json/index.ts describes.
 * A node is the number of the first word of an entry; the root is 0.
 */
export class IndexedJson {
  readonly #bytes: Uint8Array
  readonly #words: Int32Array
  readonly #hasUnsafeIntegers: boolean

  constructor(input: string | Uint8Array) {
    try {
      const length = loadDocument(jsonKernel, 'JSON', input)
      const end = buildIndex(length)
      const size = end - INPUT
      if (size > SLAB_BYTES / 4) {
        this.#bytes = jsonKernel.bytes.slice(INPUT, end)
      } else {
        if (slab === undefined || slabUsed + size > SLAB_BYTES) {
          slab = new Uint8Array(SLAB_BYTES)
          slabUsed = 0
        }
        this.#bytes = slab.subarray(slabUsed, slabUsed + size)
        this.#bytes.set(jsonKernel.bytes.subarray(INPUT, end))
        slabUsed += size
      }
      const start = indexStart(length)
      this.#words = new Int32Array(this.#bytes.buffer, this.#bytes.byteOffset + start - INPUT, (end - start) >> 2)
      this.#hasUnsafeIntegers = jsonKernel.exports.countUnsafeIntegers() > 0
    } finally {
      jsonKernel.trim()
    }
  }

  isArray(node: number): boolean {
    return this.#bytes[this.#words[node]] === 0x5b
  }

  isObject(node: number): boolean {
    return this.#bytes[this.#words[node]] === 0x7b
  }

  /** The first `limit` items of an array, or the keys and values of an object in turn. */
  children(node: number, limit = Infinity): number[] {
    const children = []
    const end = this.#words[node + 2]
    for (let child = node + 3; child < end && children.length < limit; child = this.#next(child)) children.push(child)
    return children
  }

  /** The value of an object's member. Of equal keys the last counts, as in `JSON.parse`. */
  member(node: number, name: string, utf8: Uint8Array | undefined): number | undefined {
    const words = this.#words
    let found: number | undefined
    for (let key = node + 3; key < words[node + 2]; key = this.#next(key + 2)) {
      if (this.#kind(key) === Kind.EscapedString ? this.value(key) === name : this.#spells(key, utf8)) found = key + 2
    }
    return found
  }

  /** The values of an object's members, one for each distinct key. */
  members(node: number): Iterable<number> {
    const children = this.children(node)
    const members = new Map<JsonValue, number>()
    for (let i = 0; i < children.length; i += 2) members.set(this.value(children[i]), children[i + 1])
    return members.values()
  }

  text(node: number): string {
    return decodeUtf8(this.#bytes, this.#words[node], this.#words[node + 1] >> 2)
  }

  /** The value of a node, unless it is an array or an object. */
  scalar(node: number): JsonValue | undefined {
    const kind = this.#kind(node)
    if (kind === Kind.Container) return undefined
    if (kind === Kind.UnsafeInteger) return BigInt(this.text(node))
    const start = this.#words[node]
    const end = this.#words[node + 1] >> 2
    if (kind === Kind.Plain && this.#bytes[start] === 0x22) return decodeUtf8(this.#bytes, start + 1, end - 1)
    return shortNumber(this.#bytes, start, end) ?? JSON.parse(this.text(node))
  }

  value(node: number): JsonValue {
    if (this.#kind(node) !== Kind.Container) return this.scalar(node)!
    if (!this.#hasUnsafeIntegers) return JSON.parse(this.text(node))
    return parseJson(this.#bytes.subarray(this.#words[node], this.#words[node + 1] >> 2))
  }

  #kind(node: number): Kind {
    return this.#words[node + 1] & 3
  }

  #next(node: number): number {
    return this.#kind(node) === Kind.Container ? this.#words[node + 2] : node + 2
  }

  #spells(key: number, utf8: Uint8Array | undefined): boolean {
    const start = this.#words[key] + 1
    if ((this.#words[key + 1] >> 2) - 1 - start !== utf8?.length) return false
    let same = 0
    while (same < utf8.length && this.#bytes[start + same] === utf8[same]) same++
    return same === utf8.length
  }
}
