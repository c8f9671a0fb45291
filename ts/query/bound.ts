// A query's parameters as values that the caller can inspect.
import type { Platform } from '../driver/platform.js'
import { decodeValue } from '../value/codec.js'
import type { Type } from '../value/type.js'
import { Value } from '../value/value.js'
import { convert } from '../value/wrappers/containers.js'
import type { Fragment } from './fragment.js'
import {
  type BindOptions,
  draftOf,
  type Parameter,
  prepareStatement,
  type QueryArguments,
  type Statement,
} from './statement.js'

/** What queries need of a runtime. */
export interface QueryPlatform extends Platform {
  /** Makes the wrappers that a query's `parameters` gives. Where bundle size counts, they are left out. */
  readonly wrapValue?: (type: Type, plain: unknown) => Value
}

/** A parameter as it is sent, without the wrapper class of its type. */
class SentValue extends Value {
  readonly value: unknown
  readonly #bytes: Uint8Array

  constructor({ type, bytes }: Parameter) {
    super(type)
    this.value = decodeValue(bytes)
    this.#bytes = bytes
  }

  get plain(): unknown {
    return decodeValue(this.#bytes, { timestamp: 'micros', json: 'text' })
  }

  toJSON(): unknown {
    return JSON.parse(JSON.stringify(this.value, (_key, item) => (typeof item === 'bigint' ? `${item}` : item)))
  }
}

/** The parameters by name with its `$`. They are read back from their bytes, since the inputs may have changed since. */
export function parameterValues(
  { parameters }: Statement,
  { wrapValue: wrap }: Pick<QueryPlatform, 'wrapValue'>,
): Record<string, Value> {
  return Object.fromEntries(
    parameters.map((parameter) => {
      const { name, type, input } = parameter
      if (input instanceof Value && `${input.type}` === `${type}`) return [name, input]
      const sent = new SentValue(parameter)
      return [name, wrap ? wrap(type, sent.plain) : sent]
    }),
  )
}

/** The text and parameters that a query would send. */
export interface BoundQuery {
  readonly text: string
  /** By name with its `$`. */
  readonly parameters: Record<string, Value>
}

/** Gives the final text and parameters of a query without running it and without a driver, for use in tests. */
export function bindQuery(source: string | Fragment, args?: QueryArguments, options: BindOptions = {}): BoundQuery {
  const statement = prepareStatement(draftOf(source, [args]), options)
  return { text: statement.text, parameters: parameterValues(statement, { wrapValue: convert }) }
}
