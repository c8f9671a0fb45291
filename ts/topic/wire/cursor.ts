import { DecodeError } from '../../base/errors.js'
import { DELIMITED, FIXED32, FIXED64, VARINT } from '../../base/wire/reader.js'

// Going through these two views is several times faster than `BigInt()` and shifts.
const halves = /* @__PURE__ */ new Int32Array(2)
const whole = /* @__PURE__ */ new BigInt64Array(/* @__PURE__ */ (() => halves.buffer)())

/**
 * Walks nested protobuf messages in place, for the envelopes that repeat for every topic message. Unlike `Reader`
 * it takes one call for a field, and allocates nothing for a nested message: the caller keeps where that ends.
 */
export class Cursor {
  readonly bytes: Uint8Array
  /** Where the next field starts. */
  at = 0
  /** Where the content of the last delimited field starts. It ends at `at`. */
  start = 0
  /** The halves of the last varint. */
  low = 0
  high = 0
  readonly #buffer: ArrayBufferLike
  readonly #byteOffset: number

  constructor(bytes: Uint8Array) {
    this.bytes = bytes
    this.#buffer = bytes.buffer
    this.#byteOffset = bytes.byteOffset
  }

  /** Passes the next field of the message that ends at `end`, and gives its tag, or 0 if there is none. */
  next(end: number): number {
    const { bytes } = this
    let { at } = this
    if (at >= end) return 0
    const tag = bytes[at++]
    // Most fields have a tag of one byte, and then a number or a length of up to 31 bits.
    if (tag > 127 || tag < 8 || (tag & 5) !== 0) return this.#nextOfAnyKind(end)
    let low = 0
    for (let shift = 0; ; shift += 7) {
      if (at === end) return this.#nextOfAnyKind(end)
      const byte = bytes[at++]
      if (shift === 28 && byte > 7) return this.#nextOfAnyKind(end)
      low |= (byte & 127) << shift
      if (byte < 128) break
    }
    if ((tag & 7) === VARINT) {
      this.low = low
      this.high = 0
      this.at = at
    } else {
      if (low > end - at) this.#fail('a field runs past the end of its message')
      this.start = at
      this.at = at + low
    }
    return tag
  }

  int64(): bigint {
    halves[0] = this.low
    halves[1] = this.high
    return whole[0]
  }

  /** An `int64` that may be rounded. */
  number(): number {
    return this.high * 2 ** 32 + (this.low >>> 0)
  }

  /** Goes back into the last delimited field, and gives its end. */
  enter(): number {
    const end = this.at
    this.at = this.start
    return end
  }

  /** The last delimited field, or any other range, as a view of the input. */
  view(start = this.start, end = this.at): Uint8Array {
    return new Uint8Array(this.#buffer, this.#byteOffset + start, end - start)
  }

  #nextOfAnyKind(end: number): number {
    this.#varint(end)
    const tag = this.low >>> 0
    if (tag < 8 || this.high !== 0) this.#fail('a field number is out of range')
    const wireType = tag & 7
    let length = 0
    if (wireType === VARINT || wireType === DELIMITED) this.#varint(end)
    if (wireType === DELIMITED) length = this.high === 0 ? this.low >>> 0 : Infinity
    else if (wireType === FIXED64) length = 8
    else if (wireType === FIXED32) length = 4
    else if (wireType !== VARINT) this.#fail(`wire type ${wireType} is not supported`)
    if (length > end - this.at) this.#fail('a field runs past the end of its message')
    this.start = this.at
    this.at += length | 0
    return tag
  }

  #varint(end: number): void {
    const { bytes } = this
    let { at } = this
    let low = 0
    let high = 0
    for (let shift = 0; shift < 70 && at < end; shift += 7) {
      const byte = bytes[at++]
      const bits = byte & 127
      if (shift < 32) low |= bits << shift
      if (shift >= 28) high |= shift === 28 ? bits >> 4 : bits << (shift - 32)
      if (byte < 128) {
        this.low = low
        this.high = high
        this.at = at
        return
      }
    }
    this.#fail('a varint is cut or too long')
  }

  #fail(reason: string): never {
    throw new DecodeError(`Damaged topic message at byte ${this.at} of ${this.bytes.length}: ${reason}`)
  }
}

export function varintSize(value: number): number {
  let size = 1
  for (let limit = 128; value >= limit; limit *= 128) size++
  return size
}

/** Writes a value below 2^32, and gives the position after it. */
export function putVarint(bytes: Uint8Array, start: number, value: number): number {
  let at = start
  let rest = value
  for (; rest > 127; rest >>>= 7) bytes[at++] = rest | 128
  bytes[at] = rest
  return at + 1
}

export function int64Size(value: bigint): number {
  whole[0] = value
  const bits = halves[1] === 0 ? 32 - Math.clz32(halves[0] | 1) : 64 - Math.clz32(halves[1])
  return ((bits + 6) / 7) | 0
}

export function putInt64(bytes: Uint8Array, start: number, value: bigint): number {
  whole[0] = value
  let at = start
  let low = halves[0]
  for (let high = halves[1]; high !== 0; high >>>= 7) {
    bytes[at++] = low | 128
    low = (low >>> 7) | (high << 25)
  }
  return putVarint(bytes, at, low >>> 0)
}
