/** The class that a built-in object says it has, such as `Date`. Unlike `instanceof`, it holds across realms. */
export function builtInName(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1)
}

// Each of these is also true for the objects of another realm, such as a test runner's sandbox.
const isForeign = (value: unknown, name: string): boolean =>
  typeof value === 'object' && !(value instanceof Object) && builtInName(value) === name

/** Whether it is a `Uint8Array` of any realm. */
export const isBytes = (value: unknown): value is Uint8Array =>
  value instanceof Uint8Array || (ArrayBuffer.isView(value) && builtInName(value) === 'Uint8Array')
/** Whether it is an `ArrayBuffer` of any realm. */
export const isArrayBuffer = (value: unknown): value is ArrayBuffer =>
  value instanceof ArrayBuffer || isForeign(value, 'ArrayBuffer')
/** Whether it is a `Date` of any realm. Fake timers put another class under that name, even in this one. */
export const isDate = (value: unknown): value is Date =>
  value instanceof Date || (typeof value === 'object' && builtInName(value) === 'Date')
/** Whether it is a `Map` of any realm. */
export const isMap = (value: unknown): value is Map<unknown, unknown> => value instanceof Map || isForeign(value, 'Map')
/** Whether it is a `Set` of any realm. */
export const isSet = (value: unknown): value is Set<unknown> => value instanceof Set || isForeign(value, 'Set')
/** Whether it is an `Error` of any realm. */
export const isError = (value: unknown): value is Error =>
  value instanceof Error || isForeign(value, 'Error') || isForeign(value, 'DOMException')

/** What is used here of Node's `Buffer`. */
interface BufferClass {
  from(buffer: ArrayBufferLike, start: number, length: number): Uint8Array & { toString(encoding: string): string }
}

// The one platform global that ts/ looks for. Nothing needs it unless a user asks for Buffers.
const bufferClass = (): BufferClass | undefined => Reflect.get(globalThis as object, 'Buffer')

/** Throws, in the name of the option that asks for them, if this runtime cannot make Buffers. */
export function requireBuffer(option: string): void {
  if (!bufferClass()) throw new TypeError(`${option} needs a global Buffer, which this runtime does not have`)
}

/** A Node `Buffer` over the same memory. Call `requireBuffer` when the option is given. */
export function toBuffer(bytes: Uint8Array): Uint8Array {
  return bufferClass()!.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

let decoder: TextDecoder | undefined
let utf16: TextDecoder | undefined
let encoder: TextEncoder | undefined

/** Throws on malformed input. A leading U+FEFF is data. */
export function decodeUtf8(bytes: Uint8Array): string {
  decoder ??= new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
  return decoder.decode(bytes)
}

/** `length` valid little-endian code units, from the byte `start` of a whole buffer. */
export function decodeUtf16({ buffer }: Uint8Array, start: number, length: number): string {
  // A native Buffer copies them, several times faster than TextDecoder, which checks them. A polyfill is slower.
  const units = bufferClass()?.from(buffer, start, 2 * length)
  if (units && 'ucs2Slice' in units) return units.toString('utf16le')
  utf16 ??= new TextDecoder('utf-16le', { ignoreBOM: true })
  return utf16.decode(new Uint8Array(buffer, start, 2 * length))
}

export function utf8Encoder(): TextEncoder {
  encoder ??= new TextEncoder()
  return encoder
}

/** Whether the text has no lone surrogate, which UTF-8 cannot carry. */
export function isWellFormed(text: string): boolean {
  return (text as string & { isWellFormed(): boolean }).isWellFormed()
}

/** Orders text as its UTF-8 bytes are ordered. JavaScript's own order differs above U+D7FF. */
export function compareText(a: string, b: string): number {
  let i = 0
  while (i < a.length && a[i] === b[i]) i++
  return (a.codePointAt(i) ?? -1) - (b.codePointAt(i) ?? -1)
}
