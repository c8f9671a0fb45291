import { isBytes, isMap, isWellFormed } from '../../base/bytes.js'
import {
  encodeUtf8,
  MAX_DOCUMENT_BYTES,
  MAX_DOCUMENT_DEPTH,
  tooDeep,
  tooLarge,
  writeUtf8,
} from '../../kernel/document.js'
import { YsonAttributed, YsonNode } from './nodes.js'

enum Byte {
  String = 1,
  Int64,
  Double,
  False,
  True,
  Uint64,
  Entity = 0x23,
  Semicolon = 0x3b,
  OpenAttributes = 0x3c,
  Equals = 0x3d,
  OpenList = 0x5b,
  OpenMap = 0x7b,
}

/** The longest string whose length fits one varint byte. */
const SHORT_STRING = 63
/** A marker and the varint of any length below the limit. */
const LONGEST_PREFIX = 5
const SPARE_BYTES = 2 ** 20

/** The next call's writer. It is taken while in use, since a getter may call `toYson` again. */
let spare: Writer | undefined

function doubleToText(value: number): string {
  if (!Number.isFinite(value)) return value > 0 ? '%inf' : value < 0 ? '%-inf' : '%nan'
  const text = Object.is(value, -0) ? '-0' : String(value)
  return !Number.isInteger(value) || text.includes('e') ? text : `${text}.0`
}

function refuse(what: string): never {
  throw new TypeError(`Cannot write ${what} as YSON`)
}

function kindOf(value: unknown): string {
  if (typeof value !== 'object') return typeof value
  return value === null ? 'null' : `an instance of ${value.constructor?.name}`
}

/** Walks a value and writes binary YSON. For text it spells out doubles and booleans; the kernel prints the rest. */
class Writer {
  bytes = new Uint8Array(1024)
  length = 0
  isText = false
  #view = new DataView(this.bytes.buffer)

  value(value: unknown, depth: number, allowsAttributes = true): void {
    if (typeof value === 'string') this.#string(value)
    else if (typeof value === 'number') {
      if (!Number.isSafeInteger(value) || Object.is(value, -0)) this.#double(value)
      else if (Math.abs(value) < 2 ** 52) this.#varint(Byte.Int64, value < 0 ? -2 * value - 1 : 2 * value)
      else this.#integer(BigInt(value), false)
    } else if (typeof value === 'bigint') this.#integer(value, value >= 2n ** 63n)
    else if (typeof value === 'boolean') {
      if (this.isText) this.#ascii(value ? '%true' : '%false')
      else this.#byte(value ? Byte.True : Byte.False)
    } else if (value === null) this.#byte(Byte.Entity)
    else if (typeof value !== 'object') refuse(kindOf(value))
    else if (Array.isArray(value)) this.#list(value, depth)
    else if (Object.getPrototypeOf(value) === Object.prototype) this.#object(Byte.OpenMap, value, depth)
    else this.#instance(value, depth, allowsAttributes)
  }

  #instance(value: object, depth: number, allowsAttributes: boolean): void {
    if (value instanceof YsonNode) {
      if (value.attributes.length > 0) {
        if (!allowsAttributes) refuse('two sets of attributes on one value')
        this.#pairs(Byte.OpenAttributes, value.attributes, depth)
      }
      this.#content(value, depth)
    } else if (value instanceof YsonAttributed) {
      if (!allowsAttributes) refuse('two sets of attributes on one value')
      this.#object(Byte.OpenAttributes, value.attributes, depth)
      this.value(value.value, depth, false)
    } else if (isBytes(value)) this.#string(value)
    else if (isMap(value)) this.#pairs(Byte.OpenMap, value, depth)
    else this.#object(Byte.OpenMap, value, depth)
  }

  #content({ type, value }: YsonNode, depth: number): void {
    if ((type === 'int64' || type === 'uint64') && typeof value === 'bigint') this.#integer(value, type === 'uint64')
    else if (type === 'double' && typeof value === 'number') this.#double(value)
    else if (type === 'string') this.#string(value)
    else if (type === 'list' && Array.isArray(value)) this.#list(value, depth)
    else if (type === 'map' && Array.isArray(value)) this.#pairs(Byte.OpenMap, value as [unknown, unknown][], depth)
    else if (type === 'entity' ? value === null : type === 'boolean' && typeof value === type) this.value(value, depth)
    else refuse(`a YsonNode of type ${type} that holds ${kindOf(value)}`)
  }

  #open(opener: Byte, depth: number): number {
    if (depth >= MAX_DOCUMENT_DEPTH) throw tooDeep('YSON', 'or contains itself')
    this.#byte(opener)
    return this.length
  }

  /** Puts the closing bracket, which in ASCII comes two after the opening one, in place of the last semicolon. */
  #close(opener: Byte, start: number): void {
    if (this.length > start) this.length--
    this.#byte(opener + 2)
  }

  #list(items: unknown[], depth: number): void {
    const start = this.#open(Byte.OpenList, depth)
    for (const item of items) {
      this.value(item, depth + 1)
      this.#byte(Byte.Semicolon)
    }
    this.#close(Byte.OpenList, start)
  }

  #object(opener: Byte, object: object, depth: number): void {
    // An instance, such as a Date or a Decimal, may hold what its properties do not show.
    const prototype = Object.getPrototypeOf(object)
    if (prototype !== null && Object.getPrototypeOf(prototype) !== null) refuse(kindOf(object))
    const start = this.#open(opener, depth)
    for (const key of Object.keys(object)) this.#pair(key, (object as Record<string, unknown>)[key], depth)
    this.#close(opener, start)
  }

  #pairs(opener: Byte, pairs: Iterable<[unknown, unknown]>, depth: number): void {
    const start = this.#open(opener, depth)
    for (const [key, value] of pairs) this.#pair(key, value, depth)
    this.#close(opener, start)
  }

  #pair(key: unknown, value: unknown, depth: number): void {
    if (value === undefined) return
    this.#string(key)
    this.#byte(Byte.Equals)
    this.value(value, depth + 1)
    this.#byte(Byte.Semicolon)
  }

  #string(value: unknown): void {
    if (typeof value === 'string') {
      if (value.length <= SHORT_STRING && this.#shortAscii(value)) return
      if (!isWellFormed(value)) refuse('a string with a lone surrogate')
      if (value.length < SPARE_BYTES) {
        this.#mediumText(value)
        return
      }
    } else if (!isBytes(value)) refuse(`${kindOf(value)} in place of a string`)
    const bytes = typeof value === 'string' ? encodeUtf8(value) : value
    this.#varint(Byte.String, 2 * bytes.length)
    this.#reserve(bytes.length).set(bytes, this.length)
    this.length += bytes.length
  }

  /** Writes a short string without calling the encoder, unless it turns out not to be ASCII. */
  #shortAscii(text: string): boolean {
    const bytes = this.#reserve(text.length + 2)
    let at = this.length
    bytes[at++] = Byte.String
    bytes[at++] = 2 * text.length
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i)
      if (code > 0x7f) return false
      bytes[at++] = code
    }
    this.length = at
    return true
  }

  /** Encodes in place. The length is known only afterwards, so the text moves back to meet it. */
  #mediumText(text: string): void {
    const start = this.length + LONGEST_PREFIX
    const size = writeUtf8(text, this.#reserve(LONGEST_PREFIX + 3 * text.length), start)
    this.#varint(Byte.String, 2 * size)
    this.bytes.copyWithin(this.length, start, start + size)
    this.length += size
  }

  #integer(value: bigint, isUnsigned: boolean): void {
    if (value !== (isUnsigned ? BigInt.asUintN(64, value) : BigInt.asIntN(64, value))) {
      throw new RangeError(`${value} does not fit a YSON ${isUnsigned ? 'uint64' : 'int64'}`)
    }
    let rest = isUnsigned ? value : (value << 1n) ^ (value >> 63n)
    this.#byte(isUnsigned ? Byte.Uint64 : Byte.Int64)
    for (; rest > 0x7fn; rest >>= 7n) this.#byte(Number(rest & 0x7fn) | 0x80)
    this.#byte(Number(rest))
  }

  #varint(marker: Byte, value: number): void {
    this.#byte(marker)
    let rest = value
    for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) this.#byte((rest & 0x7f) | 0x80)
    this.#byte(rest)
  }

  #double(value: number): void {
    if (this.isText) {
      this.#ascii(doubleToText(value))
      return
    }
    this.#byte(Byte.Double)
    this.#reserve(8)
    // Engines differ in the bits of their NaN.
    if (Number.isNaN(value)) this.#view.setBigUint64(this.length, 0x7ff8n << 48n, true)
    else this.#view.setFloat64(this.length, value, true)
    this.length += 8
  }

  #ascii(text: string): void {
    const bytes = this.#reserve(text.length)
    for (let i = 0; i < text.length; i++) bytes[this.length + i] = text.charCodeAt(i)
    this.length += text.length
  }

  #byte(byte: number): void {
    this.#reserve(1)[this.length++] = byte
  }

  #reserve(size: number): Uint8Array<ArrayBuffer> {
    if (this.length + size > this.bytes.length) this.#grow(this.length + size)
    return this.bytes
  }

  #grow(end: number): void {
    if (end > MAX_DOCUMENT_BYTES) throw tooLarge('YSON')
    const larger = new Uint8Array(Math.min(2 * end, MAX_DOCUMENT_BYTES))
    larger.set(this.bytes)
    this.bytes = larger
    this.#view = new DataView(larger.buffer)
  }
}

/** Gives a view of the writer's buffer, which the next call overwrites. */
export function writeYson(value: unknown, isText: boolean): Uint8Array<ArrayBuffer> {
  const writer = spare ?? new Writer()
  spare = undefined
  writer.length = 0
  writer.isText = isText
  writer.value(value, 0)
  if (writer.bytes.length <= SPARE_BYTES) spare = writer
  return writer.bytes.subarray(0, writer.length)
}
