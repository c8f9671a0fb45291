// The text that the server prints for a JsonDocument, which it stores parsed.
import { compareText } from '../../base/bytes.js'

const DIGITS = 16
/** With this many places, `toExponential` shows whether a Double lies exactly between two roundings. */
const EXACT_PLACES = 100

/** As C prints with `%.16g`. */
function printNumber(value: number): string {
  const size = Math.abs(value)
  // JavaScript rounds a tie up, and C to even.
  const evenTie = /^(\d\.\d{14}[02468])50*(e.*)$/.exec(size.toExponential(EXACT_PLACES))
  const [mantissa, power] = (evenTie ? evenTie[1] + evenTie[2] : size.toExponential(DIGITS - 1)).split('e')
  const exponent = Number(power)
  const digits = '0'.repeat(exponent < 0 && exponent >= -4 ? -exponent : 0) + mantissa.replace('.', '')
  const isPlain = exponent >= -4 && exponent < DIGITS
  const point = isPlain ? Math.max(exponent, 0) + 1 : 1
  const body = `${digits.slice(0, point)}.${digits.slice(point)}`.replace(/\.?0*$/, '')
  return (value < 0 ? '-' : '') + body + (isPlain ? '' : `e${power[0]}${power.slice(1).padStart(2, '0')}`)
}

function printString(text: string): string {
  return JSON.stringify(text).replace(
    /\\u(\w{4})|\\.|([\u2028\u2029])/g,
    (match, code?: string, separator?: string) => {
      const digits = code ?? separator?.charCodeAt(0).toString(16)
      return digits ? `\\u${digits.toUpperCase()}` : match
    },
  )
}

function print(node: unknown): string {
  if (typeof node === 'number') return printNumber(node)
  if (typeof node === 'string') return printString(node)
  if (typeof node !== 'object' || node === null) return String(node)
  if (Array.isArray(node)) return `[${node.map(print)}]`
  const members = Object.entries(node).sort(([a], [b]) => compareText(a, b))
  return `{${members.map(([key, value]) => `${printString(key)}:${print(value)}`)}}`
}

/** No spaces, keys in byte order, numbers to 16 digits. The text has passed `validateJson`, so no number overflows. */
export function normalizeJson(text: string): string {
  return print(JSON.parse(text))
}
