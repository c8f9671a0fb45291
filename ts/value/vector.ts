// The vectors of YDB's Knn functions: a String of the elements, then one byte that names their format.
import { builtInName, isBytes } from '../base/bytes.js'
import { DecodeError } from '../base/errors.js'

/** By the last byte, less one. */
const FORMATS = ['Float32Array', 'Uint8Array', 'Int8Array']
const BITS = 10

/** Where element `index` of a Bit vector lies: each group of 64 is a little-endian number whose first element is highest. */
function bitPosition(index: number, length: number): number {
  const first = index - (index % 64)
  return first + Math.min(64, length - first) - 1 - (index - first)
}

function packBits(vector: ArrayLike<number>): Uint8Array<ArrayBuffer> {
  const { length } = vector
  const size = Math.ceil(length / 8)
  const bytes = new Uint8Array(size + 2)
  for (let index = 0; index < length; index++) {
    const position = bitPosition(index, length)
    if (vector[index] > 0) bytes[position >>> 3] |= 1 << (position & 7)
  }
  bytes.set([size * 8 - length, BITS], size)
  return bytes
}

/**
 * The `String` that `Knn::ToBinaryStringFloat`, `Uint8` or `Int8` gives, by the class of the array.
 * With `'bit'` it is that of `Knn::ToBinaryStringBit`, where an element above 0 is 1.
 */
export function packVector(vector: Float32Array | Uint8Array | Int8Array, format?: 'bit'): Uint8Array<ArrayBuffer> {
  const kind = ArrayBuffer.isView(vector) ? FORMATS.indexOf(builtInName(vector)) : -1
  if (kind < 0) {
    throw new TypeError('packVector takes a Float32Array, Uint8Array or Int8Array, such as Float32Array.from(numbers)')
  }
  if (format === 'bit') return packBits(vector)
  if (format !== undefined) throw new TypeError("The format of packVector is 'bit', or is left out")
  const bytes = new Uint8Array(vector.byteLength + 1)
  bytes.set(new Uint8Array(vector.buffer, vector.byteOffset, vector.byteLength))
  bytes[vector.byteLength] = kind + 1
  return bytes
}

/** A copy of the elements of a packed vector. Those of a Bit vector are a `Uint8Array` of 0 and 1. */
export function unpackVector(
  bytes: Uint8Array,
): Float32Array<ArrayBuffer> | Uint8Array<ArrayBuffer> | Int8Array<ArrayBuffer> {
  if (!isBytes(bytes)) throw new TypeError('unpackVector takes a Uint8Array')
  const format = bytes.at(-1)
  // The `slice` of a Buffer would not copy.
  const content = new Uint8Array(bytes.subarray(0, -1))
  if (format === 1 && content.length % 4 === 0) return new Float32Array(content.buffer)
  if (format === 2) return content
  if (format === 3) return new Int8Array(content.buffer)
  const unused = content.at(-1) ?? 8
  const length = (content.length - 1) * 8 - unused
  if (format === BITS && unused < 8 && length >= 0) {
    return new Uint8Array(length).map((_, index) => {
      const position = bitPosition(index, length)
      return (content[position >>> 3] >> (position & 7)) & 1
    })
  }
  const isKnown = format === undefined || format === 1 || format === BITS
  throw new DecodeError(
    `Cannot unpack the vector: ${isKnown ? 'it is cut or damaged' : `its format ${format} is unknown`}`,
  )
}
