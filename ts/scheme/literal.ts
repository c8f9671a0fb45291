import { printScalar } from '../value/operations/cast-text.js'
import { heldBy } from '../value/operations/scalar.js'
import { type Type, TypeKind, typeToString } from '../value/type.js'
import type { Value } from '../value/value.js'
import { quoteString } from '../yql/quote.js'

/** A scalar as a literal of exactly its type, which is what YDB takes as a column's DEFAULT. */
export function scalarLiteral(value: Value): string {
  const type: Type = value.type
  const name = typeToString(type)
  if (type.kind !== TypeKind.PRIMITIVE && type.kind !== TypeKind.DECIMAL) {
    throw new TypeError(`A value of type ${name} cannot be written as a literal`)
  }
  const content = name === 'String' ? heldBy<Uint8Array>(value) : printScalar(value)
  const quoted =
    typeof content === 'string'
      ? quoteString(content)
      : `'${Array.from(content, (byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join('')}'`
  return type.kind === TypeKind.DECIMAL ? `Decimal(${quoted}, ${type.precision}, ${type.scale})` : `${name}(${quoted})`
}
