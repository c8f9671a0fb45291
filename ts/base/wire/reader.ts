import { decodeUtf8 } from '../bytes.js'
import { DecodeError } from '../errors.js'

export { DecodeError }

export const VARINT = 0
export const FIXED64 = 1
export const DELIMITED = 2
export const FIXED32 = 5

const MAX_VARINT_BYTES = 10

/**
 * Reads the fields of one protobuf message. A tag is `field << 3 | wireType`, so a switch over whole tags
 * treats a field of the wrong wire type as unknown, as protobuf does. Damage throws `DecodeError`.
 */
export class Reader {
  readonly #bytes: Uint8Array
  #position = 0

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes
  }

  get done(): boolean {
    return this.#position >= this.#bytes.length
  }

  tag(): number {
    const tag = this.varint()
    if (tag < 8 || tag > 0xffff_ffff) this.#fail('a field number is out of range')
    return tag
  }

  /** An unsigned varint. One above 2^53 is refused: read such fields, and signed ones, with `bigint`. */
  varint(): number {
    const value = this.rounded()
    return value <= Number.MAX_SAFE_INTEGER ? value : this.#fail('a number is too large')
  }

  /** An unsigned varint, which is inexact above 2^53. */
  rounded(): number {
    let value = 0
    for (let count = 0, scale = 1; count < MAX_VARINT_BYTES; count++, scale *= 128) {
      const byte = this.#bytes[this.#advance(1)]
      value += (byte & 127) * scale
      if (byte < 128) return value
    }
    return this.#fail('a varint is too long')
  }

  /** An unsigned 64-bit varint. `BigInt.asIntN` gives the value of a signed field. */
  bigint(): bigint {
    let value = 0n
    for (let count = 0; count < MAX_VARINT_BYTES; count++) {
      const byte = this.#bytes[this.#advance(1)]
      value |= BigInt(byte & 127) << BigInt(7 * count)
      if (byte < 128) return BigInt.asUintN(64, value)
    }
    return this.#fail('a varint is too long')
  }

  /** A view of the input, not a copy. */
  bytes(): Uint8Array {
    return this.#bytes.subarray(this.#advance(this.varint()), this.#position)
  }

  string(): string {
    const bytes = this.bytes()
    try {
      return decodeUtf8(bytes)
    } catch {
      return this.#fail('a string is not UTF-8')
    }
  }

  /** Passes over the content of the field whose tag was just read. */
  skip(tag: number): void {
    const wireType = tag & 7
    if (wireType === VARINT) this.rounded()
    else if (wireType === DELIMITED) this.#advance(this.varint())
    else if (wireType === FIXED64) this.#advance(8)
    else if (wireType === FIXED32) this.#advance(4)
    else this.#fail(`wire type ${wireType} is not supported`)
  }

  #advance(length: number): number {
    const start = this.#position
    if (length > this.#bytes.length - start) this.#fail('it ends inside a field')
    this.#position = start + length
    return start
  }

  #fail(reason: string): never {
    throw new DecodeError(`Damaged message at byte ${this.#position} of ${this.#bytes.length}: ${reason}`)
  }
}
