import { ADD, DIVIDE, EXACT, MULTIPLY, ROUNDED, SUBTRACT, TOO_LARGE, TOO_SMALL } from '../../../wasm/numeric/layout.js'
import { brand, INSPECT } from '../../base/brand.js'
import { numeric, numericWith } from '../../kernel/numeric.js'
import { ExactNumber, quote, setWords, syntaxError, toText } from './exact.js'

/** A DyNumber, or anything that `DyNumber.from` takes. */
export type DyNumberOperand = DyNumber | string | bigint | number

/**
 * An immutable value of YDB's `DyNumber`: zero, or up to 38 significant digits with a magnitude from 1e-130 to just
 * under 1e126. Arithmetic rounds half to even, and throws a `RangeError` outside that range.
 */
export class DyNumber extends ExactNumber {
  /** @internal The value is the words, which never end in a decimal zero, times ten to this power. */
  declare readonly exponent: number

  static {
    brand(DyNumber, 'DyNumber')
  }

  /** @internal */
  constructor(words: Int32Array) {
    super()
    if (!ArrayBuffer.isView(words)) throw new TypeError('Use DyNumber.from() to make a DyNumber')
    const self = this as { -readonly [Key in keyof DyNumber]: DyNumber[Key] }
    self.w0 = words[0]
    self.w1 = words[1]
    self.w2 = words[2]
    self.w3 = words[3]
    self.exponent = words[4]
  }

  /** Never rounds: more than 38 significant digits, or a value out of range, is a `RangeError`. */
  static from(source: DyNumberOperand): DyNumber {
    if (typeof source === 'object' && (source?.constructor === DyNumber || source instanceof DyNumber)) return source
    const text = toText(source, 'DyNumber')
    const { wasm, value } = numericWith(text)
    const status = wasm.parseDyNumber(text.length)
    if (status === EXACT) return new DyNumber(value)
    throw status < 0 ? syntaxError(text, status, 'DyNumber') : rangeError(quote(text), status)
  }

  /** Numeric order, for `sort`. */
  static compare(a: DyNumber, b: DyNumber): -1 | 0 | 1 {
    return DyNumber.from(a).cmp(b)
  }

  /** The text that the server sends and always accepts, such as `.25e1` for 2.5. */
  get canonical(): string {
    const fraction = print(this, 1)
    const power = this.exponent + fraction.length - (this.isNegative() ? 2 : 1)
    return power === 0 ? fraction : `${fraction}e${power}`
  }

  add(other: DyNumberOperand): DyNumber {
    return calculate(ADD, this, other)
  }

  sub(other: DyNumberOperand): DyNumber {
    return calculate(SUBTRACT, this, other)
  }

  mul(other: DyNumberOperand): DyNumber {
    return calculate(MULTIPLY, this, other)
  }

  /** Throws a `RangeError` if `other` is zero. */
  div(other: DyNumberOperand): DyNumber {
    return calculate(DIVIDE, this, other)
  }

  neg(): DyNumber {
    return this.mul(-1)
  }

  abs(): DyNumber {
    return this.isNegative() ? this.neg() : this
  }

  /** -1, 0 or 1 by numeric value. */
  cmp(other: DyNumberOperand): -1 | 0 | 1 {
    const right = DyNumber.from(other)
    const { wasm, value } = numeric()
    setWords(value, right)
    return wasm.dyNumberOrder(this.w0, this.w1, this.w2, this.w3, this.exponent, right.exponent)
  }

  override toString(): string {
    return print(this, 0)
  }

  /** The nearest float. */
  toNumber(): number {
    return Number(this.canonical)
  }

  /** @internal */
  [INSPECT](): string {
    return `DyNumber ${this}`
  }
}

function print({ w0, w1, w2, w3, exponent }: DyNumber, asFraction: number): string {
  const kernel = numeric()
  return kernel.printed(kernel.wasm.printNumber(w0, w1, w2, w3, exponent, asFraction))
}

function calculate(operation: number, left: DyNumber, other: DyNumberOperand): DyNumber {
  const right = DyNumber.from(other)
  const { wasm, value } = numeric()
  setWords(value, right)
  const status = wasm.dyNumberOperation(operation, left.w0, left.w1, left.w2, left.w3, left.exponent, right.exponent)
  if (status <= ROUNDED) return new DyNumber(value)
  throw rangeError(`${left.canonical} ${'+-*/'[operation]} ${right.canonical}`, status)
}

function rangeError(subject: string, status: number): RangeError {
  const reasons: Record<number, string> = {
    [ROUNDED]: 'it has more than 38 significant digits',
    [TOO_LARGE]: 'its magnitude is 1e126 or more',
    [TOO_SMALL]: 'its magnitude is below 1e-130',
  }
  return new RangeError(`${subject} is not a DyNumber: ${reasons[status] ?? 'it divides by zero'}`)
}
