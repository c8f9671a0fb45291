import { brand } from '../base/brand.js'
import type { Type } from './type.js'
import { typeToString } from './type.js'

/** A value does not fit its YDB type, or has no type. The message never quotes a string. */
export class ValueError extends TypeError {
  override name = 'ValueError'
  /** Where the value is, such as `$rows[17].price`. */
  readonly path: string
  /** The type that it does not fit, if that is known. */
  readonly type: Type | undefined
  readonly #reason: string

  static {
    brand(ValueError, 'ValueError')
  }

  /** @internal */
  constructor(reason: string, type?: Type, path = '') {
    super(`Cannot bind ${path || 'the value'}${type ? ` as ${typeToString(type)}` : ''}: ${reason}`)
    this.path = path
    this.type = type
    this.#reason = reason
  }

  /**
   * The error as seen from one level further out. Errors from users' own code pass unchanged.
   * @internal
   */
  static within(step: string, error: unknown): unknown {
    if (!(error instanceof ValueError && #reason in error)) return error
    return new ValueError(error.#reason, error.type, step + error.path)
  }
}

export function memberStep(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`
}

/** Says what a value is. Text may be a secret, so it is not shown. */
export function describe(value: unknown): string {
  if (typeof value === 'bigint') return `${value}n`
  if (value == null || typeof value === 'number' || typeof value === 'boolean') return String(value)
  const name = typeof value === 'object' ? value.constructor?.name || 'Object' : typeof value
  return `${/^[AEIO]/.test(name) ? 'an' : 'a'} ${name}`
}

export function mismatch(expected: string, value: unknown, type: Type): ValueError {
  return new ValueError(`expected ${expected}, got ${describe(value)}`, type)
}
