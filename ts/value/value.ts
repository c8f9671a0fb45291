import { brand, INSPECT } from '../base/brand.js'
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

  /**
   * What a primitive puts on the wire, if that has been checked.
   * @internal
   */
  get wire(): unknown {
    return undefined
  }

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
