// The rules of Decimal and DyNumber in plain BigInt arithmetic, and inputs that reach the corners of limb arithmetic.

import fc from 'fast-check'
import { decodeValue } from '../../../ts/value/index.js'
import { field, kind, typedValue } from '../reference.js'

export const ten = (exponent: number) => 10n ** BigInt(exponent)
export const abs = (n: bigint) => (n < 0n ? -n : n)
export const sign = (n: bigint) => (n < 0n ? -1 : n > 0n ? 1 : 0)

export const INF = ten(35)
export const NAN = INF + 1n
export const isSpecial = (units: bigint) => abs(units) >= INF

function halfEven(a: bigint, b: bigint) {
  const quotient = abs(a) / abs(b)
  const side = (abs(a) % abs(b)) * 2n - abs(b)
  const rounded = side > 0n || (side === 0n && quotient % 2n === 1n) ? quotient + 1n : quotient
  return rounded * BigInt(sign(a) * sign(b))
}

export const shift = (n: bigint, by: number) => (by >= 0 ? n * ten(by) : halfEven(n, ten(-by)))
export const saturate = (units: bigint, precision: number) =>
  abs(units) < ten(precision) ? units : BigInt(sign(units)) * INF

/** Stands a value in for floating point, whose infinities and nan follow the same rules. */
const asFloat = (units: bigint) => (units === NAN ? Number.NaN : sign(units) * (isSpecial(units) ? Infinity : 1))
const fromFloat = (float: number) => (Number.isNaN(float) ? NAN : float === 0 ? 0n : BigInt(Math.sign(float)) * INF)

/** Units of `a op b`, where `b` is units of the same type or, with `integer`, a plain integer. */
export function decimalResult(op: string, a: bigint, b: bigint, precision: number, scale: number, integer = false) {
  const [x, y] = [asFloat(a), integer ? sign(b) : asFloat(b)]
  const finite = Number.isFinite(x) && Number.isFinite(y)
  const unit = integer ? 1n : ten(scale)
  if (op === 'add') return finite ? saturate(a + b, precision) : fromFloat(x + y)
  if (op === 'sub') return finite ? saturate(a - b, precision) : fromFloat(x - y)
  if (op === 'mul') return finite ? saturate(halfEven(a * b, unit), precision) : fromFloat(x * y)
  if (op === 'div') {
    if (!finite || b === 0n) return fromFloat(x / y)
    const tie = abs((a * unit) % b) * 2n === abs(b)
    return saturate(b > 0n || tie ? halfEven(a * unit, b) : (a * unit) / b, precision)
  }
  if (integer && abs(b) >= ten(precision - scale)) return a
  return finite && b !== 0n ? a % (integer ? b * ten(scale) : b) : NAN
}

/** `coefficient * 10^exponent` in plain notation. */
export function plain(coefficient: bigint, exponent: number) {
  if (exponent >= 0) return String(coefficient * ten(exponent))
  const digits = String(abs(coefficient)).padStart(1 - exponent, '0')
  const text = `${digits.slice(0, exponent)}.${digits.slice(exponent)}`.replace(/\.?0*$/, '')
  return coefficient < 0n ? `-${text}` : text
}

/** `[coefficient, exponent]`, or null if the text is not a number. */
export function parse(text: string): [bigint, number] | null {
  const match = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/.exec(text)
  if (match === null) return null
  const [, signText, whole, fraction = '', exponent = '0'] = match
  return whole + fraction === '' ? null : [BigInt(signText + whole + fraction), Number(exponent) - fraction.length]
}

/** The canonical DyNumber text of `numerator / denominator * 10^exponent` at 38 digits, or null out of range. */
export function canonical(numerator: bigint, exponent: number, denominator = 1n) {
  if (numerator === 0n) return '0'
  const scaled = numerator * ten(100)
  const excess = String(abs(scaled / denominator)).length - 38
  const rounded = halfEven(scaled, denominator * ten(excess))
  const digits = String(abs(rounded))
  const power = digits.length + excess - 100 + exponent
  if (power < -129 || power > 126) return null
  return `${rounded < 0n ? '-' : ''}.${digits.replace(/0+$/, '')}${power === 0 ? '' : `e${power}`}`
}

const limb = fc.constantFrom(0n, 1n, 2n, 0x7fffffffn, 0x80000000n, 0xfffffffen, 0xffffffffn)
const fromLimbs = fc.array(limb, { maxLength: 4 }).map((limbs) => limbs.reduce((n, next) => (n << 32n) | next, 0n))
const digitsOf = (alphabet: string, maxLength: number) =>
  fc.string({ unit: fc.constantFrom(...alphabet), maxLength, size: 'max' })

/** Integers of at most `digits` digits: of every length, with runs of 0 and 9, and with extreme limbs. */
export const integers = (digits: number) =>
  fc
    .tuple(
      fc.oneof(
        digitsOf('0123456789', digits).map(BigInt),
        digitsOf('00599', digits).map(BigInt),
        fc.tuple(fc.bigInt(0n, 25n), fc.nat(digits)).map(([head, zeros]) => head * ten(zeros)),
        fc.nat(digits).map((length) => ten(length) - 1n),
        fromLimbs,
      ),
      fc.boolean(),
    )
    .map(([n, negative]) => (negative ? -n : n) % ten(digits))

export const types = fc
  .oneof(fc.integer({ min: 1, max: 35 }), fc.constantFrom(22, 35))
  .chain((precision) => fc.tuple(fc.constant(precision), fc.nat(precision)))

export const units = (precision: number, finiteWeight = 12) =>
  fc.oneof({ arbitrary: integers(precision), weight: finiteWeight }, fc.constantFrom(INF, -INF, NAN))

const numberText = fc
  .tuple(
    fc.constantFrom('', '-', '+'),
    fc.oneof(digitsOf('0123456789', 12), digitsOf('0009', 45)),
    fc.constantFrom('.', '.', ''),
    fc.oneof(digitsOf('0123456789', 45), digitsOf('00005', 60), digitsOf('05', 4)),
    fc.oneof(
      fc.constant(''),
      fc.tuple(fc.constantFrom('e', 'E', 'e+', 'e-', 'E-0'), fc.oneof(fc.nat(40), fc.nat(200))).map((e) => e.join('')),
    ),
  )
  .map((parts) => parts.join(''))

/** Numbers as text, some cut short and some with a stray character. U+0131 has the low byte of the digit 1. */
export const texts = fc.oneof(
  { arbitrary: numberText, weight: 4 },
  fc.tuple(numberText, fc.nat()).map(([text, at]) => text.slice(0, at % (text.length + 1))),
  fc
    .tuple(numberText, fc.nat(), fc.constantFrom(...'.+- _,/:x\0\n\u0131\u0661'))
    .map(([text, at, stray]) => [...text].toSpliced(at % (text.length + 1), 0, stray).join('')),
)

/** What the decoder makes of the 16 bytes of a Decimal. */
export function readDecimal(bytes, precision, scale) {
  const [low, high128] = new BigUint64Array(bytes.slice().buffer)
  return decodeValue(typedValue(kind('decimalType', { precision, scale }), { ...field('low128', low), high128 }))
}
