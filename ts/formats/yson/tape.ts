// Builds values from the kernel's tape, whose format wasm/yson/tape.ts describes.
// The reader's state lives in the module: it runs once per cell, and no other code runs meanwhile.
import { decodeUtf8, INPUT } from '../../kernel/document.js'
import { ysonKernel } from '../../kernel/yson.js'
import { type ExactYson, YsonAttributed, YsonNode, type YsonPair, type YsonValue } from './nodes.js'

export enum Tag {
  Ascii,
  Unicode,
  SmallInteger,
  Double,
  List,
  Map,
  Entity,
  Boolean,
  DoubleText,
  Int64,
  Uint64,
  Bytes,
  Attributes,
}

enum KeyFlag {
  IsNew = 1,
  MayRepeat = 2,
}

/** The strings of one pool are slices of `window`, the text at `start`, of which `used` units are handed out. */
interface Pool {
  window: string
  used: number
  start: number
  end: number
}

/** A slice keeps its window alive, so windows are small. */
const WINDOW_BYTES = 8192
const KEY_SLOTS = 1024

const ascii: Pool = { window: '', used: 0, start: 0, end: 0 }
const unicode: Pool = { window: '', used: 0, start: 0, end: 0 }
/** The keys in the kernel's slots. They outlast a document, since the next one tends to have the same. */
let keys: string[]
let bytes: Uint8Array | undefined
let view: DataView | undefined
let at = 0
let utf16: TextDecoder | undefined

function decodeUtf16(start: number, end: number): string {
  // A decoder takes longer to call than a short text takes to build.
  if (end - start < 128) {
    const units = []
    for (let unit = start; unit < end; unit += 2) units.push(view!.getUint16(unit, true))
    return String.fromCharCode(...units)
  }
  utf16 ??= new TextDecoder('utf-16le', { ignoreBOM: true })
  return utf16.decode(bytes!.subarray(start, end))
}

function moveWindow(pool: Pool, length: number): void {
  const unitBytes = pool === ascii ? 1 : 2
  const start = pool.start + pool.used * unitBytes
  const end = Math.min(pool.end, start + Math.max(WINDOW_BYTES, length * unitBytes))
  pool.window = pool === ascii ? decodeUtf8(bytes!, start, end) : decodeUtf16(start, end)
  pool.start = start
  pool.used = 0
}

function take(pool: Pool, length: number): string {
  if (pool.used + length > pool.window.length) moveWindow(pool, length)
  const start = pool.used
  pool.used = start + length
  return pool.window.substring(start, start + length)
}

function readWord(): number {
  at += 4
  return view!.getInt32(at - 4, true)
}

function readObject(count: number): Record<string, YsonValue> {
  const object: Record<string, YsonValue> = {}
  for (let left = count; left > 0; left--) {
    const word = readWord()
    if (word & KeyFlag.IsNew) keys[word >> 2] = readValue() as string
    const key = keys[word >> 2]
    const value = readValue()
    // Of equal keys the server keeps the first.
    if (word & KeyFlag.MayRepeat && Object.hasOwn(object, key)) continue
    if (key !== '__proto__') object[key] = value
    else Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true })
  }
  return object
}

function readValue(): YsonValue {
  const word = readWord()
  const payload = word >> 4
  switch (word & 15) {
    case Tag.Ascii:
      return take(ascii, payload)
    case Tag.Unicode:
      return take(unicode, payload)
    case Tag.SmallInteger:
      return payload
    case Tag.Double:
      at += 8
      return view!.getFloat64(at - 8, true)
    case Tag.List: {
      const items = new Array(payload)
      for (let i = 0; i < payload; i++) items[i] = readValue()
      return items
    }
    case Tag.Map:
      return readObject(payload)
    case Tag.Entity:
      return null
    case Tag.Boolean:
      return payload === 1
    case Tag.DoubleText:
      return Number(take(ascii, payload))
    case Tag.Int64:
      at += 8
      return view!.getBigInt64(at - 8, true)
    case Tag.Uint64:
      at += 8
      return view!.getBigUint64(at - 8, true)
    case Tag.Bytes: {
      const start = readWord()
      return bytes!.slice(start, start + payload)
    }
    default:
      return payload ? new YsonAttributed(readObject(payload), readValue()) : readValue()
  }
}

function readPairs(): YsonPair[] {
  const pairs: YsonPair[] = []
  for (let left = readWord() >> 4; left > 0; left--) pairs.push([readValue() as YsonPair[0], readNode()])
  return pairs
}

function readNode(attributes?: YsonPair[]): ExactYson {
  const tag = bytes![at] & 15
  if (tag === Tag.Attributes) return readNode(readPairs())
  if (tag === Tag.Map) return new YsonNode('map', readPairs(), attributes)
  if (tag === Tag.List) {
    const items = []
    for (let left = readWord() >> 4; left > 0; left--) items.push(readNode())
    return new YsonNode('list', items, attributes)
  }
  const value = readValue()
  if (value === null) return new YsonNode('entity', value, attributes)
  if (typeof value === 'boolean') return new YsonNode('boolean', value, attributes)
  if (typeof value === 'number') return new YsonNode('double', value, attributes)
  if (typeof value !== 'bigint') return new YsonNode('string', value as string | Uint8Array, attributes)
  return new YsonNode(tag === Tag.Int64 ? 'int64' : 'uint64', value, attributes) as ExactYson
}

const dataViewOf = (buffer: ArrayBuffer): DataView => new DataView(buffer)

/** Builds the document that the kernel has just read. */
export function buildFromTape(stride: number, exact: boolean): YsonValue | ExactYson {
  keys ??= new Array(KEY_SLOTS).fill('')
  bytes = ysonKernel.bytes
  view = ysonKernel.view(dataViewOf)
  ascii.start = INPUT + stride
  ascii.end = view.getInt32(4, true)
  unicode.start = INPUT + 2 * stride
  unicode.end = view.getInt32(8, true)
  at = INPUT + 4 * stride
  try {
    return exact ? readNode() : readValue()
  } finally {
    ascii.window = unicode.window = ''
    ascii.used = unicode.used = 0
    bytes = view = undefined
  }
}
