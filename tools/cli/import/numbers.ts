// Numbers as people write them, turned into plain digits without passing through a float.

export type DecimalMark = 'point' | 'comma'

const PLAIN = /^-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?$/

/** Digits in groups of three, with any one separator that is not the mark, or in Indian groups. */
const FORMS = {
  point: /^(\d*|[1-9]\d{0,2}([,\s'’])\d{3}(?:\2\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?(e[+-]?\d+)?$/i,
  comma: /^(\d*|[1-9]\d{0,2}([.\s'’])\d{3}(?:\2\d{3})*)(?:,(\d*))?(e[+-]?\d+)?$/i,
}

function readWith(mark: DecimalMark, given: string): string | undefined {
  // Only full-width forms are folded: NFKC would also turn 2³ into 23.
  const text = given.replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize('NFKC')).replaceAll('−', '-')
  const negative = /^-(.*)$|^(.*)-$|^\((.*)\)$/.exec(text)
  const match = FORMS[mark].exec(negative ? (negative[1] ?? negative[2] ?? negative[3]) : text.replace(/^\+/, ''))
  if (!match || !(match[1] || match[3])) return undefined
  const [, whole, , fraction, exponent = ''] = match
  return `${negative ? '-' : ''}${whole.replace(/\D/g, '') || 0}${fraction ? `.${fraction}` : ''}${exponent}`
}

/** The only mark with which the text is a number, if there is just one. */
export function markShownBy(text: string): DecimalMark | undefined {
  if (!/[.,]/.test(text)) return undefined
  const [point, comma] = [readWith('point', text), readWith('comma', text)]
  return point && comma ? undefined : point ? 'point' : comma ? 'comma' : undefined
}

export interface NumberStyle {
  readonly decimal?: DecimalMark
  /** Whether `1.234` is a fraction unless the mark is known to be a comma. */
  readonly trustsPoint: boolean
}

export const readsPoint = ({ decimal, trustsPoint }: NumberStyle): boolean =>
  decimal ? decimal === 'point' : trustsPoint

const MAX_EXACT_DIGITS = 15

/**
 * The usual case, read without a pattern; anything else is NaN. So few digits and their scale are both exact, and the
 * division rounds once, as `Number` does.
 */
export function shortNumber(text: string, mayHavePoint: boolean): number {
  const { length } = text
  const start = text.charCodeAt(0) === 0x2d ? 1 : 0
  if (length === start || length > MAX_EXACT_DIGITS) return Number.NaN
  let digits = 0
  let scale = 0
  for (let at = start; at < length; at++) {
    const digit = text.charCodeAt(at) - 0x30
    if (digit >= 0 && digit <= 9) {
      digits = digits * 10 + digit
      scale *= 10
    } else if (digit === -2 && mayHavePoint && scale === 0 && at > start) scale = 1
    else return Number.NaN
  }
  const size = scale ? digits / scale : digits
  return start ? -size : size
}

/** With so few digits and no exponent, a number is within the range of a Float. */
const LONG_FRACTION = /^-?\d{1,16}\.\d{1,24}$/

/** As `shortNumber`, and also a fraction with all the digits of a Double. */
export function usualDouble(text: string, mayHavePoint: boolean): number {
  if (text.length <= MAX_EXACT_DIGITS) return shortNumber(text, mayHavePoint)
  return mayHavePoint && LONG_FRACTION.test(text) ? Number(text) : Number.NaN
}

/** Gives text of the form `-12.5e3`. */
export function plainNumber(text: string, style: NumberStyle): string {
  if (readsPoint(style) && PLAIN.test(text)) return text
  const { decimal } = style
  const point = decimal === 'comma' ? undefined : readWith('point', text)
  const comma = decimal === 'point' ? undefined : readWith('comma', text)
  if (point && comma && point !== comma) {
    throw new Error(`it is ${point} with --decimal point, and ${comma} with --decimal comma; give one of these`)
  }
  const digits = point ?? comma
  if (digits) return digits
  if (markShownBy(text)) throw new Error(`the decimal mark of this file is a ${decimal}; see --decimal`)
  throw new Error('it is not a number. If it stands for no value, name it with --null')
}

/** A spreadsheet shows a number of this many digits as 1.23457E+11, and saves it so. */
const ROUNDED_FROM_DIGITS = 12

/** The integer that plain digits stand for. With `mayBeRounded`, an exponent must not hide lost digits. */
export function wholeNumber(plain: string, mayBeRounded: boolean): bigint {
  const [, sign, whole, fraction = '', exponent = 0] = /^(-?)(\d+)(?:\.(\d+))?(?:e(.+))?$/i.exec(plain)!
  const digits = whole + fraction
  const length = whole.length + Number(exponent)
  if (/[1-9]/.test(digits.slice(Math.max(length, 0)))) throw new Error('it is not a whole number')
  if (length > digits.length + 40) throw new Error('it is too large')
  if (mayBeRounded && length > digits.length && length >= ROUNDED_FROM_DIGITS) {
    throw new Error('a spreadsheet may have dropped its last digits; save the column with all of them')
  }
  return BigInt(`${sign}0${digits.slice(0, Math.max(length, 0)).padEnd(length, '0')}`)
}
