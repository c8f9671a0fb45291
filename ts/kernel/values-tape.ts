import {
  OP_CLOSE,
  OP_OPEN,
  OP_UTF16,
  TAG_DOUBLE,
  TAG_FLOAT,
  TAG_LOW,
  TAG_TEXT,
  TAPE_ENTRY_BYTES,
} from '../../wasm/values/layout.js'
import { utf8Encoder } from '../base/bytes.js'
import { MAX_ARENA_BYTES, valuesKernel } from './values.js'

const FIRST_BYTES = 4096
const RETAINED_BYTES = 8 * 2 ** 20
/** Up to this length, copying code units beats a call of `TextEncoder`. */
const SHORT_TEXT = 48
/** The most that an entry adds to the output, besides its share of the heap. */
const ENTRY_OUTPUT_BYTES = 14
const TWO_TO_32 = 4_294_967_296

let spare: Tape | undefined

/**
 * Values gathered into flat memory, for the kernel to turn into wire bytes in one call.
 * Each `field` is the tag of the field that holds the value in the message around it.
 */
export class Tape {
  #words = new Int32Array(FIRST_BYTES / 4)
  #doubles = new Float64Array(this.#words.buffer)
  #floats = new Float32Array(this.#words.buffer)
  #bigints = new BigInt64Array(this.#words.buffer)
  #used = 0
  /** Strings and 128-bit values. Growth replaces the array. */
  heap = new Uint8Array(FIRST_BYTES)
  #units = new Uint16Array(this.heap.buffer)
  #heapUsed = 0

  /** An empty tape. Gathering runs users' getters, which may bind values too, so a tape in use is never shared. */
  static take(): Tape {
    const tape = spare ?? new Tape()
    spare = undefined
    return tape
  }

  release(): void {
    this.#used = 0
    this.#heapUsed = 0
    if (this.#words.byteLength + this.heap.length <= RETAINED_BYTES) spare = this
  }

  open(field: number): void {
    this.#add(field, OP_OPEN)
  }

  close(variantIndex = 0): void {
    this.word(0, OP_CLOSE, variantIndex)
  }

  /** A 32-bit integer, a bool or the NULL flag. */
  word(field: number, tag: number, value: number): void {
    const entry = this.#add(field, tag)
    this.#words[entry + 2] = value
  }

  /** A safe integer as 64 bits. */
  long(field: number, tag: number, value: number): void {
    const entry = this.#add(field, tag)
    this.#words[entry + 2] = value
    this.#words[entry + 3] = Math.floor(value / TWO_TO_32)
  }

  bigint(field: number, tag: number, value: bigint): void {
    const entry = this.#add(field, tag)
    this.#bigints[(entry >> 1) + 1] = value
  }

  float(field: number, value: number): void {
    const entry = this.#add(field, TAG_FLOAT)
    this.#floats[entry + 2] = value
  }

  double(field: number, value: number): void {
    const entry = this.#add(field, TAG_DOUBLE)
    this.#doubles[(entry >> 1) + 1] = value
  }

  /** Gives the place in `heap` where the caller must put the 16 bytes. */
  wide(field: number): number {
    return this.#addToHeap(field, TAG_LOW, 16, 16)
  }

  bytes(field: number, tag: number, value: Uint8Array): void {
    const start = this.#addToHeap(field, tag, value.length, value.length)
    this.heap.set(value, start)
  }

  /** The text must be well-formed. */
  text(field: number, value: string): void {
    const { length } = value
    if (length > SHORT_TEXT) {
      const start = this.#addToHeap(field, TAG_TEXT, 0, length * 3)
      const { written } = utf8Encoder().encodeInto(value, this.heap.subarray(start))
      this.#words[this.#used - 3] = written
      this.#heapUsed = start + written + (written & 1)
      return
    }
    const start = this.#addToHeap(field, OP_UTF16, length, length * 2) >> 1
    const units = this.#units
    for (let i = 0; i < length; i++) units[start + i] = value.charCodeAt(i)
  }

  /** Gives the place of `size` more bytes of `heap`. */
  reserve(size: number): number {
    const start = this.#heapUsed
    // An even position keeps code units aligned.
    this.#heapUsed = start + size + (size & 1)
    if (this.#heapUsed > this.heap.length) {
      this.heap = new Uint8Array(enlarge(this.heap, this.#heapUsed))
      this.#units = new Uint16Array(this.heap.buffer)
    }
    return start
  }

  /** A value in reserved memory, which no other value may share. */
  span(field: number, operation: number, start: number, length: number): void {
    const entry = this.#add(field, operation)
    this.#words[entry + 1] = length
    this.#words[entry + 2] = start
  }

  /** The most wire bytes that what is on the tape can take. */
  get maxOutputBytes(): number {
    return ((this.#used * 4) / TAPE_ENTRY_BYTES) * ENTRY_OUTPUT_BYTES + this.#heapUsed * 1.5
  }

  /** `prefix` followed by the wire bytes, in a new array. */
  encode(prefix: Uint8Array): Uint8Array<ArrayBuffer> {
    const tapeBytes = this.#used * 4
    const total = tapeBytes + this.#heapUsed + prefix.length + this.maxOutputBytes
    const wasm = valuesKernel.exports
    const tape = total < MAX_ARENA_BYTES ? wasm.begin(total) : 0
    if (!tape) throw tooLarge()
    const memory = valuesKernel.bytes
    memory.set(new Uint8Array(this.#words.buffer, 0, tapeBytes), tape)
    if (this.#heapUsed) memory.set(this.heap.subarray(0, this.#heapUsed), tape + tapeBytes)
    const start = wasm.encode(tape, tape + tapeBytes, tape + total) - prefix.length
    memory.set(prefix, start)
    const output = memory.slice(start, tape + total)
    valuesKernel.trim()
    return output
  }

  #add(field: number, operation: number): number {
    const entry = this.#used
    if (entry === this.#words.length) this.#grow()
    this.#words[entry] = operation | (field << 8)
    this.#used = entry + 4
    return entry
  }

  #grow(): void {
    const buffer = enlarge(new Uint8Array(this.#words.buffer), this.#words.byteLength + 1)
    this.#words = new Int32Array(buffer)
    this.#doubles = new Float64Array(buffer)
    this.#floats = new Float32Array(buffer)
    this.#bigints = new BigInt64Array(buffer)
  }

  #addToHeap(field: number, operation: number, length: number, size: number): number {
    const start = this.reserve(size)
    this.span(field, operation, start, length)
    return start
  }
}

function tooLarge(): RangeError {
  return new RangeError('The value needs more than 1 GiB of memory to encode')
}

function enlarge(old: Uint8Array, needed: number): ArrayBuffer {
  if (needed > MAX_ARENA_BYTES) throw tooLarge()
  const grown = new Uint8Array(Math.max(needed, old.length * 2))
  grown.set(old)
  return grown.buffer
}
