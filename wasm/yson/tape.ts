// The reader's output: a tape of words, each `payload << 4 | Tag`, and the text of all strings in two pools,
// so that JavaScript decodes many strings at once and ASCII stays one byte wide. ts/formats/yson/tape.ts reads it.
import { byteAt, fail, sequenceLength } from '../common/document'
import { ExpectedInYson } from '../common/yson'

export const enum Tag {
  /** The payload is the length of the next text in the ASCII pool. */
  Ascii,
  /** The payload is the length of the next text in the UTF-16 pool. */
  Unicode,
  /** The payload is the value. */
  SmallInteger,
  /** Eight bytes follow, as for the two 64-bit integers. */
  Double,
  /** The payload counts the items, as it counts the pairs of a map and of attributes. */
  List,
  Map,
  Entity,
  Boolean,
  /** Digits in the ASCII pool, for JavaScript to round. */
  DoubleText,
  Int64,
  Uint64,
  /** A string that is not UTF-8. The payload is its length, and its address follows. */
  Bytes,
  /** The value that they belong to follows the pairs. */
  Attributes,
}

export const enum Mode {
  Plain,
  Exact,
}

/** Where the ends of the two pools are left. */
const POOL_ENDS: usize = 4
/** Recent keys, which JavaScript holds under the same slot numbers. A slot has the bytes, then their count plus 1. */
const KEY_SLOTS: usize = 0x1000
const KEY_SLOT_BITS: u64 = 10
const KEY_SLOT_BYTES: u32 = 32
const KEY_IS_NEW: u32 = 1
const KEY_MAY_REPEAT: u32 = 2

export let tape: usize = 0
let ascii: usize = 0
let unicode: usize = 0
let mode: i32 = Mode.Plain

// @inline
export function startTape(chosenMode: i32, asciiPool: usize, unicodePool: usize, first: usize): void {
  mode = chosenMode
  ascii = asciiPool
  unicode = unicodePool
  tape = first
}

// @inline
export function finishTape(): void {
  store<u32>(POOL_ENDS, ascii)
  store<u32>(POOL_ENDS, unicode, 4)
}

export function forgetKeys(): void {
  // Memory is empty until the first input.
  if (memory.size()) memory.fill(KEY_SLOTS, 0, KEY_SLOT_BYTES << (<u32>KEY_SLOT_BITS))
}

// @inline
function emitWord(word: u32): void {
  store<u32>(tape, word)
  tape += 4
}

// @inline
export function emit(tag: Tag, payload: u32): void {
  emitWord((payload << 4) | tag)
}

export function emitWide(tag: Tag, bits: u64): void {
  store<u32>(tape, tag)
  store<u64>(tape, bits, 4)
  tape += 12
}

export function emitInteger(value: i64, isUnsigned: bool): void {
  const size: u64 = isUnsigned || value >= 0 ? value : -value
  if (mode === Mode.Exact || size >> 53) emitWide(isUnsigned ? Tag.Uint64 : Tag.Int64, value)
  else if (size >> 27) emitWide(Tag.Double, reinterpret<u64>(<f64>value))
  else emit(Tag.SmallInteger, <u32>value)
}

function emitUnicode(start: usize, end: usize): bool {
  let out = unicode
  for (let at = start; at < end; out += 2) {
    let point = byteAt(at)
    if (point < 0x80) at++
    else {
      const length = sequenceLength(at)
      const next = at + length
      if (length === 0 || next > end) {
        emit(Tag.Bytes, end - start)
        emitWord(start)
        return false
      }
      point &= 0x7f >> length
      while (++at < next) point = (point << 6) | (byteAt(at) & 0x3f)
      if (length === 4) {
        store<u16>(out, 0xd7c0 + (point >> 10))
        point = 0xdc00 | (point & 0x3ff)
        out += 2
      }
    }
    store<u16>(out, point)
  }
  emit(Tag.Unicode, (out - unicode) >> 1)
  unicode = out
  return true
}

/** Emits bytes under `asciiTag` if they are ASCII, or else as a string. Returns whether they are UTF-8. */
export function emitText(asciiTag: Tag, start: usize, length: u32): bool {
  const out = ascii
  for (let done: u32 = 0; done < length; done += 16) {
    const block = v128.load(start + done)
    const high = i8x16.bitmask(block)
    if (high !== 0 && done + ctz(high) < length) return emitUnicode(start, start + length)
    v128.store(out + done, block)
  }
  ascii = out + length
  emit(asciiTag, length)
  return true
}

/** One bit of 64, the same for equal keys. */
// @inline
export function keyBit(hash: u64): u64 {
  return (<u64>1) << (hash >> 48)
}

// @inline
export function hashKey(start: usize, length: u32): u64 {
  const head = load<u64>(start)
  const bits = length < 8 ? head & (((<u64>1) << (length << 3)) - 1) : head + rotl(load<u64>(start + length - 8), 29)
  return (bits + length) * 0x9e3779b97f4a7c15
}

/**
 * In plain mode a key is the word `slot << 2 | flags`, followed by its text only if the slot does not hold it yet.
 * In exact mode it is a string like any other. Returns false on failure.
 */
// @inline
export function emitKey(token: usize, start: usize, length: u32, hash: u64, mayRepeat: bool): bool {
  if (mode === Mode.Plain) {
    // Keys too long to be cached all go to one slot, so that JavaScript holds on to one of them at most.
    const number = length < KEY_SLOT_BYTES ? <u32>(hash >> (64 - KEY_SLOT_BITS)) : 0
    const slot = KEY_SLOTS + number * KEY_SLOT_BYTES
    const word = (number << 2) | (mayRepeat ? KEY_MAY_REPEAT : 0)
    const head = v128.load(start)
    const tail = v128.load(start, 16)
    const differences =
      i8x16.bitmask(i8x16.ne(head, v128.load(slot))) | (i8x16.bitmask(i8x16.ne(tail, v128.load(slot, 16))) << 16)
    if (<u32>load<u8>(slot, 31) === length + 1 && <u32>ctz(differences) >= length) {
      emitWord(word)
      return true
    }
    v128.store(slot, head)
    v128.store(slot, tail, 16)
    store<u8>(slot, length < KEY_SLOT_BYTES ? length + 1 : 0, 31)
    emitWord(word | KEY_IS_NEW)
  }
  return emitText(Tag.Ascii, start, length) || mode === Mode.Exact || fail(ExpectedInYson.Utf8Key, token) !== 0
}
