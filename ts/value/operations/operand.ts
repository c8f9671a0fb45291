import { contentOf, type Type, TypeKind } from '../type.js'
import type { Value } from '../value.js'
import { fromJs, Tuple } from '../wrappers/containers.js'

/** As `fromJs`. But a Tuple is read as an array, so a plain array is a Tuple where `counterpart` has one. */
export function operandBeside(counterpart: Type | undefined, input: unknown): Value {
  const type = counterpart && contentOf(counterpart)
  if (type?.kind !== TypeKind.TUPLE || !Array.isArray(input)) return fromJs(input)
  const { elements } = type
  // Of a spare element only its presence counts.
  return new Tuple(...Array.from(input, (item, i) => (elements[i] ? operandBeside(elements[i], item) : fromJs(null))))
}
