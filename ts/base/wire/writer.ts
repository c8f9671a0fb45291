import { utf8Encoder } from '../bytes.js'
import { DELIMITED, VARINT } from './reader.js'

/** Up to this length, copying ASCII by hand beats a call of `TextEncoder`. */
const SHORT_TEXT = 256
const NOT_ASCII = /[^\0-\x7f]/

const SLAB_BYTES = 16_384
let slab: Uint8Array | undefined
let slabUsed = 0

/** A number is a varint, and a string is ASCII. */
type Piece = number | string | Uint8Array | Writer

/**
 * Writes one protobuf message. Every field that is given is written, default values too. Payloads are held by
 * reference and copied once, by `finish`, however deep they are nested.
 */
export class Writer {
  readonly #pieces: Piece[] = []
  #length = 0

  /** The size of the message so far. */
  get length(): number {
    return this.#length
  }

  /** A bool, an enum or an integer. A negative one takes ten bytes, as in an `int32` or `int64` field. */
  varint(field: number, value: number | bigint | boolean): this {
    this.#varint(field * 8 + VARINT)
    if (typeof value === 'boolean') return this.#varint(value ? 1 : 0)
    if (typeof value === 'number' && value >= 0 && Number.isSafeInteger(value)) return this.#varint(value)
    const bytes: number[] = []
    let rest = BigInt.asUintN(64, BigInt(value))
    for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128)
    return this.raw(Uint8Array.of(...bytes, Number(rest)))
  }

  string(field: number, text: string): this {
    return this.#delimited(field, text.length > SHORT_TEXT || NOT_ASCII.test(text) ? utf8Encoder().encode(text) : text)
  }

  /** A bytes field, or a message that is already encoded. */
  bytes(field: number, bytes: Uint8Array): this {
    return this.#delimited(field, bytes)
  }

  /** A nested message, which must be complete. */
  message(field: number, message: Writer): this {
    return this.#delimited(field, message)
  }

  /** Whole fields that are already encoded. */
  raw(bytes: Uint8Array): this {
    return this.#append(bytes)
  }

  /** The message in a new array, after `headroom` zero bytes that the caller may fill with a frame header. */
  finish(headroom = 0): Uint8Array<ArrayBuffer> {
    const output = new Uint8Array(headroom + this.#length)
    this.writeTo(output, headroom)
    return output
  }

  /** The message as a view of memory that it may share with others. An array of its own costs more than writing it. */
  finishShared(): Uint8Array {
    if (this.#length > SLAB_BYTES / 8) return this.finish()
    if (!slab || slabUsed + this.#length > SLAB_BYTES) {
      slab = new Uint8Array(SLAB_BYTES)
      slabUsed = 0
    }
    const start = slabUsed
    slabUsed = this.writeTo(slab, start)
    return slab.subarray(start, slabUsed)
  }

  /** Gives the end. It is not private, since a nested message may come from another copy of this package. */
  writeTo(output: Uint8Array, start: number): number {
    let position = start
    for (const piece of this.#pieces) {
      if (typeof piece === 'number') {
        let rest = piece
        for (; rest > 127; rest = Math.floor(rest / 128)) output[position++] = (rest & 127) | 128
        output[position++] = rest
      } else if (typeof piece === 'string') {
        for (let i = 0; i < piece.length; i++) output[position++] = piece.charCodeAt(i)
      } else if ('writeTo' in piece) {
        position = piece.writeTo(output, position)
      } else {
        output.set(piece, position)
        position += piece.length
      }
    }
    return position
  }

  #varint(value: number): this {
    this.#pieces.push(value)
    this.#length++
    for (let limit = 128; value >= limit; limit *= 128) this.#length++
    return this
  }

  #delimited(field: number, content: Exclude<Piece, number>): this {
    this.#varint(field * 8 + DELIMITED)
    return this.#varint(content.length).#append(content)
  }

  #append(content: Exclude<Piece, number>): this {
    this.#pieces.push(content)
    this.#length += content.length
    return this
  }
}
