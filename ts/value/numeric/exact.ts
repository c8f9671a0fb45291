/** A signed 128-bit integer as four 32-bit words, lowest first: the form that crosses into Wasm at no cost. */
export interface Words {
  readonly w0: number
  readonly w1: number
  readonly w2: number
  readonly w3: number
}

/** What Decimal and DyNumber share. */
export abstract class ExactNumber {
  // Ordinary properties rather than private ones, so that deep equality tells values apart.
  /** @internal */
  declare readonly w0: number
  /** @internal */
  declare readonly w1: number
  /** @internal */
  declare readonly w2: number
  /** @internal */
  declare readonly w3: number

  /** Plain digits, with no exponent and no trailing zeros in the fraction. */
  abstract toString(): string

  /** The same text as `toString`, since a JSON number would be rounded by its reader. */
  toJSON(): string {
    return this.toString()
  }

  /** Always throws: `a + b` and `a < b` would otherwise round to a float or work on text. */
  valueOf(): never {
    throw new TypeError('An exact number does not convert implicitly: use add(), cmp(), toNumber() or toString()')
  }

  isZero(): boolean {
    return (this.w0 | this.w1 | this.w2 | this.w3) === 0
  }

  /** Whether the value is below zero. */
  isNegative(): boolean {
    return this.w3 < 0
  }
}

export function setWords(target: Int32Array, source: Words): void {
  target[0] = source.w0
  target[1] = source.w1
  target[2] = source.w2
  target[3] = source.w3
}

/** `integer` must fit 128 bits. */
export function setInteger(target: Int32Array, integer: bigint | number): void {
  const small = Number(integer)
  if (Number.isSafeInteger(small)) {
    target[0] = small
    target[1] = Math.floor(small / 2 ** 32)
    target[2] = target[3] = small < 0 ? -1 : 0
  } else {
    for (let i = 0; i < 4; i++) target[i] = Number(BigInt.asIntN(32, (integer as bigint) >> BigInt(32 * i)))
  }
}

export function isInteger(value: unknown): value is bigint | number {
  return typeof value === 'bigint' || Number.isSafeInteger(value)
}

/** The text to parse for a value that is not an exact number yet. */
export function toText(value: unknown, typeName: string): string {
  if (typeof value === 'string') return value
  if (isInteger(value)) return String(value)
  const given = typeof value === 'number' ? `the number ${value}, which may already be rounded` : kindOf(value)
  throw new TypeError(`A ${typeName} is made from text, a bigint or a safe integer, not from ${given}`)
}

export function kindOf(value: unknown): string {
  return value === null ? 'null' : typeof value === 'object' ? (value.constructor?.name ?? 'object') : typeof value
}

export function quote(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}...` : text)
}

/** The error for a negative status of the kernel. */
export function syntaxError(text: string, status: number, typeName: string): SyntaxError {
  const offset = ~status
  const before = text.slice(0, offset)
  let expected = 'a digit'
  if (/[fn]$/i.test(before)) expected = 'the end'
  else if (/\d\.?$/.test(before)) {
    expected += /e/i.test(before) ? ' or the end' : `${before.includes('.') ? '' : ', a point'}, an exponent or the end`
  }
  const found = offset < text.length ? quote(String.fromCodePoint(text.codePointAt(offset)!)) : 'the end'
  return new SyntaxError(`Invalid ${typeName} ${quote(text)}: expected ${expected} at offset ${offset}, found ${found}`)
}
