import { MAX_DEPTH } from '../../wasm/values/layout.js'
import { brand, INSPECT } from '../base/brand.js'
import { ValueError } from './error.js'
import type { Type } from './type.js'

/** A value with its YDB type: the base of every wrapper. */
export abstract class Value<T extends Type = Type> {
  declare readonly type: T

  static {
    brand(Value, 'Value')
  }

  /** @internal */
  constructor(type: T) {
    this.type = type
  }

  /**
   * A plain value that converts to `type` with nothing lost. It may hold further wrappers.
   * @internal
   */
  abstract get plain(): unknown

  /** A form that `JSON.stringify` can write: 64-bit integers, dates and exact numbers are text. */
  abstract toJSON(): unknown

  /** A scalar as its text, and a container as JSON. */
  toString(): string {
    const json = this.toJSON()
    return typeof json === 'string' ? json : JSON.stringify(json)
  }

  /**
   * What `console.log` shows. Subclasses override this, since a computed key would keep them in every bundle.
   * @internal
   */
  get printable(): unknown {
    return this.toJSON()
  }

  /** @internal */
  [INSPECT](_depth: number, options: object, inspect: (value: unknown, options: object) => string): string {
    return `${this.type} ${inspect(this.printable, options)}`
  }
}

/** An object that says how it is bound. The method may be called more than once for one query. */
export interface Bindable {
  /** Gives a plain value or a wrapper to send in place of this object. */
  toYdb(): unknown
}

/** Replaces an object that has the binding hook by what the hook gives. */
export function applyHook(input: unknown): unknown {
  let value = input
  for (let calls = 0; typeof (value as Bindable | undefined)?.toYdb === 'function'; calls++) {
    if (calls === MAX_DEPTH) throw new ValueError('toYdb() keeps returning objects that have toYdb()')
    value = (value as Bindable).toYdb()
  }
  return value
}
