import load from '#wasm/numeric'
import { Kernel, type KernelExports } from './kernel.js'

/** Longer text gets an instance of its own, so that the shared one never grows and its views stay valid. */
const SHARED_INPUT_BYTES = 4096
/** Up to this length, a loop copies text faster than `TextEncoder` does. */
const SHORT_TEXT = 32

type Words = [number, number, number, number]
type Area = 'VALUE' | 'INPUT' | 'OUTPUT'

interface NumericExports extends KernelExports, Record<Area, WebAssembly.Global> {
  printNumber(...args: [...a: Words, exponent: number, asFraction: number]): number
  parseDecimal(length: number, precision: number, scale: number): number
  decimalKind(...a: Words): number
  decimalRescale(...args: [...a: Words, shift: number, precision: number]): void
  decimalOrder(...args: [...a: Words, ...b: Words, shift: number]): -1 | 0 | 1
  decimalOperation(...args: [operation: number, ...a: Words, isInteger: number, precision: number, scale: number]): void
  parseDyNumber(length: number): number
  dyNumberOrder(...args: [...a: Words, aExponent: number, bExponent: number]): -1 | 0 | 1
  dyNumberOperation(...args: [operation: number, ...a: Words, aExponent: number, bExponent: number]): number
}

/** An instance of the numeric kernel, with views of the places where values and text cross over. */
export class NumericKernel {
  readonly wasm: NumericExports
  /** The right operand before a call and the result after it: four words, lowest first, then a DyNumber's exponent. */
  readonly value: Int32Array
  readonly input: Uint8Array
  readonly #output: Uint8Array

  constructor(inputBytes: number) {
    const kernel = new Kernel<NumericExports>(load)
    this.wasm = kernel.exports
    // The kernel may read a vector beyond the text.
    const { buffer } = kernel.reserve(this.wasm.INPUT.value + inputBytes + 16)
    this.value = new Int32Array(buffer, this.wasm.VALUE.value, 5)
    this.input = this.area('INPUT')
    this.#output = this.area('OUTPUT')
  }

  /** The memory from the start of an area onwards. */
  area(name: Area): Uint8Array {
    return new Uint8Array(this.wasm.memory.buffer, this.wasm[name].value)
  }

  /** The text that the kernel has just printed. Fixed arguments are faster than `apply` or `TextDecoder`. */
  printed(length: number): string {
    const b = this.#output
    if (length > 32) return String.fromCharCode.apply(null, b.subarray(0, length) as unknown as number[])
    // biome-ignore format: one argument to a line would hide the pattern
    const text = length <= 16
      ? String.fromCharCode(
          b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7], b[8], b[9], b[10], b[11], b[12], b[13], b[14], b[15],
        )
      : String.fromCharCode(
          b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7], b[8], b[9], b[10], b[11], b[12], b[13], b[14], b[15],
          b[16], b[17], b[18], b[19], b[20], b[21], b[22], b[23], b[24], b[25], b[26], b[27], b[28], b[29], b[30], b[31],
        )
    return text.substring(0, length)
  }
}

let shared: NumericKernel | undefined
let encoder: TextEncoder | undefined

export function numeric(): NumericKernel {
  shared ??= new NumericKernel(SHARED_INPUT_BYTES)
  return shared
}

/** A kernel that holds `text`, ready to parse. Parsing stops at the first character outside ASCII. */
export function numericWith(text: string): NumericKernel {
  const { length } = text
  const kernel = length > SHARED_INPUT_BYTES ? new NumericKernel(length) : numeric()
  const { input } = kernel
  if (length > SHORT_TEXT) {
    encoder ??= new TextEncoder()
    encoder.encodeInto(text, input)
  } else {
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i)
      // The low byte of another character could pass for a digit.
      input[i] = code < 0x80 ? code : 0
    }
  }
  input[length] = 0
  return kernel
}
