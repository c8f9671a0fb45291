// What the JSON and YSON kernels share. wasm/common/document.ts is the other side.
import { isBytes, isWellFormed, utf8Encoder } from '../base/bytes.js'
import type { Kernel, KernelExports } from './kernel.js'

/** The address of a kernel's input. */
export const INPUT = 0x9000
export const MAX_DOCUMENT_BYTES = 2 ** 26
export const MAX_DOCUMENT_DEPTH = 1024
export const RETAINED_BYTES = 2 ** 24

/** Vector loads may reach this far past the input. */
const PADDING = 64

/** By failure code; the two limits come before them. */
const EXPECTED = ['a value', 'a key', 'the end', 'a digit', 'a closing quote', 'a number that fits a double']

let decoder: TextDecoder | undefined

export function encodeUtf8(text: string): Uint8Array {
  return utf8Encoder().encode(text)
}

/** Writes a text at `at`, where there must be room for three bytes a unit. Returns how many it took. */
export function writeUtf8(text: string, bytes: Uint8Array, at: number): number {
  return utf8Encoder().encodeInto(text, bytes.subarray(at)).written
}

/** Decodes bytes that a kernel has already checked. */
export function decodeUtf8(bytes: Uint8Array, start: number, end: number): string {
  decoder ??= new TextDecoder('utf-8', { ignoreBOM: true })
  return decoder.decode(bytes.subarray(start, end))
}

export function syntaxError(format: string, offset: number, expected: string): SyntaxError {
  return Object.assign(new SyntaxError(`Invalid ${format} at offset ${offset}: expected ${expected}`), { offset })
}

export function tooLarge(format: string): RangeError {
  return new RangeError(`The ${format} document is larger than the limit of 64 MiB`)
}

export function tooDeep(format: string, detail: string): RangeError {
  return new RangeError(`The ${format} document is nested deeper than the limit of ${MAX_DOCUMENT_DEPTH} ${detail}`)
}

/** Copies a document into a kernel as UTF-8, and returns its length in bytes. */
export function loadDocument(kernel: Kernel<KernelExports>, format: string, input: string | Uint8Array): number {
  const isText = typeof input === 'string'
  if (!isText && !isBytes(input)) throw new TypeError(`${format} input must be a string or a Uint8Array`)
  let length = input.length
  if (length > MAX_DOCUMENT_BYTES) throw tooLarge(format)
  const bytes = kernel.reserve(INPUT + (isText ? 3 * length : length) + PADDING)
  if (isText) {
    length = writeUtf8(input, bytes, INPUT)
    if (length > MAX_DOCUMENT_BYTES) throw tooLarge(format)
    if (length > input.length && !isWellFormed(input)) {
      const offset = encodeUtf8(input.slice(0, input.search(/\p{Cs}/u))).length
      throw syntaxError(format, offset, 'a character, not a lone surrogate')
    }
  } else {
    bytes.set(input, INPUT)
  }
  bytes[INPUT + length] = 0
  return length
}

/** The error for a kernel's negative result. `expected` names the failures that only this format has. */
export function documentError(kernel: Kernel<KernelExports>, format: string, code: number, expected: string[]): Error {
  const offset = new DataView(kernel.bytes.buffer).getUint32(0, true)
  if (code === -1) return new RangeError(`There is not enough memory for the ${format} document`)
  if (code === -2) return tooDeep(format, `at offset ${offset}`)
  return syntaxError(format, offset, [...EXPECTED, ...expected][-code - 3])
}
