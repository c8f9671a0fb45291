import {
  ADD,
  DIVIDE,
  EXACT,
  FINITE,
  MAX_PRECISION,
  MULTIPLY,
  NAN,
  REMAINDER,
  ROUNDED,
  SUBTRACT,
  TOO_LARGE,
} from '../../../wasm/numeric/layout.js'
import { brand, INSPECT } from '../../base/brand.js'
import { numeric, numericWith } from '../../kernel/numeric.js'
import { ExactNumber, isInteger, kindOf, quote, setInteger, setWords, syntaxError, toText } from './exact.js'

export { MAX_PRECISION }

const INFINITY_UNITS = 100_000_000_000_000_000_000_000_000_000_000_000n
/** The top word of infinity: a value whose top word is nearer to zero is finite. */
const INFINITY_TOP_WORD = 0x134261
/** Every integer beyond this gives the same product, quotient and remainder as it does. */
const INTEGER_LIMIT = 0x1000_0000_0000_0000_0000_0000_0000_0000n

/** A Decimal of the same type, text that this type holds exactly, a bigint or a safe integer. */
export type DecimalOperand = Decimal | string | bigint | number

/**
 * An immutable value of YDB's `Decimal(precision, scale)`, which may also be `inf`, `-inf` or `nan`.
 * Arithmetic gives the server's answer: it keeps the type, rounds half to even and overflows to an infinity.
 */
export class Decimal extends ExactNumber {
  /** The most digits that the type holds, from 1 to 35. */
  declare readonly precision: number
  /** How many of those digits follow the point. */
  declare readonly scale: number

  static {
    brand(Decimal, 'Decimal')
  }

  /** @internal */
  constructor(w0: number, w1: number, w2: number, w3: number, precision: number, scale: number) {
    super()
    if (scale === undefined) throw new TypeError('Use Decimal.from() to make a Decimal')
    const self = this as { -readonly [Key in keyof Decimal]: Decimal[Key] }
    self.w0 = w0
    self.w1 = w1
    self.w2 = w2
    self.w3 = w3
    self.precision = precision
    self.scale = scale
  }

  /** Rounds extra fraction digits half to even, and throws a `RangeError` if the value is too large for the type. */
  static from(value: Decimal | string | bigint | number, precision = 22, scale = 9): Decimal {
    return parse(value, precision, scale, ROUNDED)
  }

  /** The Decimal whose value is `units / 10^scale`. It also takes the `units` of an infinity or nan. */
  static fromUnits(units: bigint, precision = 22, scale = 9): Decimal {
    checkType(precision, scale)
    if (typeof units !== 'bigint') throw new TypeError(`The units of a Decimal are a bigint, not ${kindOf(units)}`)
    const size = units < 0n ? -units : units
    if (size >= 10n ** BigInt(precision) && size !== INFINITY_UNITS && units !== INFINITY_UNITS + 1n) {
      throw new RangeError(`${typeName(precision, scale)} holds units of at most ${precision} digits`)
    }
    const { value } = numeric()
    setInteger(value, units)
    return fromWords(value, precision, scale)
  }

  /** The order of `ORDER BY`, for `sort`: -inf, finite values, inf, nan. The types may differ. */
  static compare(a: Decimal, b: Decimal): -1 | 0 | 1 {
    if (!isDecimal(a) || !isDecimal(b)) throw new TypeError('Decimal.compare takes two Decimals')
    return numeric().wasm.decimalOrder(a.w0, a.w1, a.w2, a.w3, b.w0, b.w1, b.w2, b.w3, b.scale - a.scale)
  }

  /** The value times `10^scale`, as on the wire: infinity is 10^35 and nan is 10^35 + 1. */
  get units(): bigint {
    const { w0, w1, w2, w3 } = this
    const sign = w1 >> 20
    if (sign === w2 && sign === w3 && sign === w1 >> 31) return BigInt(w1 * 2 ** 32 + (w0 >>> 0))
    return (BigInt(w3) << 96n) | (BigInt(w2 >>> 0) << 64n) | (BigInt(w1 >>> 0) << 32n) | BigInt(w0 >>> 0)
  }

  add(other: DecimalOperand): Decimal {
    return calculate(ADD, this, other)
  }

  sub(other: DecimalOperand): Decimal {
    return calculate(SUBTRACT, this, other)
  }

  mul(other: DecimalOperand): Decimal {
    return calculate(MULTIPLY, this, other)
  }

  /** As on the server, a negative divisor truncates the quotient, except that an exact tie goes to even. */
  div(other: DecimalOperand): Decimal {
    return calculate(DIVIDE, this, other)
  }

  /** The remainder, with the sign of this value. */
  mod(other: DecimalOperand): Decimal {
    return calculate(REMAINDER, this, other)
  }

  neg(): Decimal {
    // The server can store more digits than the type holds, and a product would overflow on those.
    const { w0, w1, w2, w3 } = new Decimal(this.w0, this.w1, this.w2, this.w3, MAX_PRECISION, this.scale).mul(-1)
    return new Decimal(w0, w1, w2, w3, this.precision, this.scale)
  }

  abs(): Decimal {
    return this.isNegative() ? this.neg() : this
  }

  /**
   * -1, 0 or 1 by numeric value; the types may differ. If either side is nan the result is `NaN`, so that every test
   * against 0 but `!==` is false, as on the server.
   */
  cmp(other: DecimalOperand): number {
    const right = isDecimal(other) ? other : comparand(toText(other, 'Decimal'))
    return this.isNaN() || right.isNaN() ? Number.NaN : Decimal.compare(this, right)
  }

  /** The server's CAST to another Decimal type: rounds half to even, and gives an infinity if the value is too large. */
  rescale(precision: number, scale: number): Decimal {
    checkType(precision, scale)
    const { wasm, value } = numeric()
    wasm.decimalRescale(this.w0, this.w1, this.w2, this.w3, scale - this.scale, precision)
    return fromWords(value, precision, scale)
  }

  /** False for `inf`, `-inf` and `nan`. */
  isFinite(): boolean {
    return classify(this) === FINITE
  }

  isNaN(): boolean {
    return classify(this) === NAN
  }

  /** Plain digits with no trailing zeros in the fraction, or `inf`, `-inf` or `nan`, as the server prints. */
  override toString(): string {
    if (!this.isFinite()) return this.isNaN() ? 'nan' : this.isNegative() ? '-inf' : 'inf'
    const kernel = numeric()
    return kernel.printed(kernel.wasm.printNumber(this.w0, this.w1, this.w2, this.w3, -this.scale, 0))
  }

  /** Text with exactly `digits` after the point (0 to 35), rounded half to even. */
  toFixed(digits: number = this.scale): string {
    checkType(MAX_PRECISION, digits)
    const text = (digits < this.scale ? this.rescale(MAX_PRECISION, digits) : this).toString()
    if (digits === 0 || !this.isFinite()) return text
    const [whole, fraction = ''] = text.split('.')
    return `${whole}.${fraction.padEnd(digits, '0')}`
  }

  /** The nearest float. */
  toNumber(): number {
    if (this.isFinite()) return Number(this.toString())
    return this.isNaN() ? Number.NaN : this.w3 * Number.POSITIVE_INFINITY
  }

  /** The nearest integer, half to even, as the server casts. Throws a `RangeError` for an infinity or nan. */
  toBigInt(): bigint {
    if (!this.isFinite()) throw new RangeError(`The Decimal ${this} has no integer value`)
    return this.rescale(MAX_PRECISION, 0).units
  }

  /** @internal */
  [INSPECT](): string {
    return `${typeName(this.precision, this.scale)} ${this}`
  }
}

export function isDecimal(value: unknown): value is Decimal {
  // The first test is the cheap one; the second admits values from another copy of the package.
  return (value as Decimal | undefined)?.constructor === Decimal || value instanceof Decimal
}

function typeName(precision: number, scale: number): string {
  return `Decimal(${precision},${scale})`
}

export function fromWords(words: Int32Array, precision: number, scale: number): Decimal {
  return new Decimal(words[0], words[1], words[2], words[3], precision, scale)
}

function classify({ w0, w1, w2, w3 }: Decimal): number {
  return (w3 ^ (w3 >> 31)) < INFINITY_TOP_WORD ? FINITE : numeric().wasm.decimalKind(w0, w1, w2, w3)
}

function checkType(precision: number, scale: number): void {
  const whole = Number.isInteger(precision) && Number.isInteger(scale)
  if (whole && precision >= 1 && precision <= MAX_PRECISION && scale >= 0 && scale <= precision) return
  throw new RangeError(`Invalid ${typeName(precision, scale)}: the precision is 1 to 35, the scale 0 to the precision`)
}

/** `tolerated` is the worst status that is not an error. */
function parse(source: unknown, precision: number, scale: number, tolerated: number): Decimal {
  checkType(precision, scale)
  const text = typeof source === 'string' ? source : isDecimal(source) ? source.toString() : toText(source, 'Decimal')
  const { wasm, value } = numericWith(text)
  const status = wasm.parseDecimal(text.length, precision, scale)
  if (status < 0) throw syntaxError(text, status, 'Decimal')
  if (status <= tolerated) return fromWords(value, precision, scale)
  const limit = status === TOO_LARGE ? `${precision - scale} digits before` : `${scale} digits after`
  throw new RangeError(`${quote(text)} does not fit ${typeName(precision, scale)}, which holds ${limit} the point`)
}

/** Text as a Decimal of whichever scale holds it, since a comparison needs no common type. */
function comparand(text: string): Decimal {
  const { wasm, value } = numericWith(text)
  for (let scale = 0; scale <= MAX_PRECISION; scale++) {
    const status = wasm.parseDecimal(text.length, MAX_PRECISION, scale)
    if (status < 0) throw syntaxError(text, status, 'Decimal')
    if (status === EXACT) return fromWords(value, MAX_PRECISION, scale)
  }
  throw new RangeError(`${quote(text)} does not fit any Decimal: it needs more than 35 digits`)
}

export function checkSameType(left: Pick<Decimal, 'precision' | 'scale'>, right: typeof left): void {
  if (left.precision === right.precision && left.scale === right.scale) return
  const types = `${typeName(left.precision, left.scale)} and ${typeName(right.precision, right.scale)}`
  throw new TypeError(`Arithmetic needs one Decimal type, but got ${types}: rescale one side`)
}

/** Puts a right operand where the kernel takes it. Returns 1 if it went as a plain integer and 0 if as a Decimal. */
export function setOperand(operation: number, left: Pick<Decimal, 'precision' | 'scale'>, right: unknown): number {
  const { value } = numeric()
  if (operation >= MULTIPLY && isInteger(right)) {
    setInteger(value, right > INTEGER_LIMIT ? INTEGER_LIMIT : right < -INTEGER_LIMIT ? -INTEGER_LIMIT : right)
    return 1
  }
  const operand = isDecimal(right) ? right : parse(right, left.precision, left.scale, EXACT)
  checkSameType(left, operand)
  setWords(value, operand)
  return 0
}

function calculate(operation: number, left: Decimal, right: DecimalOperand): Decimal {
  const { precision, scale } = left
  const asInteger = setOperand(operation, left, right)
  const { wasm, value } = numeric()
  wasm.decimalOperation(operation, left.w0, left.w1, left.w2, left.w3, asInteger, precision, scale)
  return fromWords(value, precision, scale)
}

/** Converts without rounding, for binding: throws unless the type holds the value exactly. */
export function exactDecimal(value: Decimal | string | bigint | number, precision: number, scale: number): Decimal {
  if (isDecimal(value) && value.precision === precision && value.scale === scale) return value
  return parse(value, precision, scale, EXACT)
}

/** The server's CAST from text: an infinity if the value is too large, and null if the text is not a number. */
export function castDecimal(text: string, precision: number, scale: number): Decimal | null {
  checkType(precision, scale)
  const { wasm, value } = numericWith(text)
  return wasm.parseDecimal(text.length, precision, scale) < 0 ? null : fromWords(value, precision, scale)
}

export function invalidUnits(): RangeError {
  return new RangeError('Invalid Decimal: its units are beyond 35 digits, and are not inf or nan')
}

/** @internal Writes 16 little-endian bytes at byte offset `at`. */
export function writeDecimal({ w0, w1, w2, w3 }: Decimal, bytes: Uint8Array, at: number): void {
  for (let i = 0; i < 4; i++) {
    bytes[at + i] = w0 >> (8 * i)
    bytes[at + i + 4] = w1 >> (8 * i)
    bytes[at + i + 8] = w2 >> (8 * i)
    bytes[at + i + 12] = w3 >> (8 * i)
  }
}
