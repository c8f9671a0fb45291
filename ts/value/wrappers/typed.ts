import { type PrimitiveInfo, primitiveInfo } from '../catalog.js'
import { uuidFromBigInts } from '../text/uuid.js'
import { childrenOf, type Type, TypeKind } from '../type.js'
import { resolveType } from '../type-parser.js'
import type { Value } from '../value.js'
import { convert } from './containers.js'
import type { Input } from './input.js'

/**
 * Converts a plain value, or one that holds wrappers, to a type. Throws a `ValueError` with the path of any part
 * that the type does not hold exactly. With a literal type string, TypeScript checks the value's shape too.
 */
export function typed<const Text extends string>(type: Text, value: Input<NoInfer<Text>>): Value
export function typed<T extends Type>(type: T, value: unknown): Value<T>
export function typed(type: Type | string, value: unknown): Value {
  return convert(resolveType(type), value)
}

function zeroScalar({ family }: PrimitiveInfo): unknown {
  const others = {
    bool: false,
    text: '',
    bytes: '',
    json: 'null',
    yson: '#',
    uuid: uuidFromBigInts(0n),
    zoned: new Date(0),
  }
  return family in others ? others[family as keyof typeof others] : 0n
}

function zeroOf(type: Type): unknown {
  const children = childrenOf(type)
  switch (type.kind) {
    case TypeKind.PRIMITIVE:
      return zeroScalar(primitiveInfo(type.id))
    case TypeKind.DECIMAL:
      return 0n
    case TypeKind.TAGGED:
      return zeroOf(type.item)
    case TypeKind.TUPLE:
      return children.map(zeroOf)
    case TypeKind.STRUCT:
      return Object.fromEntries(type.names.map((name, index) => [name, zeroOf(children[index])]))
    case TypeKind.VARIANT:
      return { index: 0, value: zeroOf(children[0]) }
    case TypeKind.LIST:
    case TypeKind.DICT:
    case TypeKind.EMPTY_LIST:
    case TypeKind.EMPTY_DICT:
      return []
    default:
      return null
  }
}

/** The zero of a type: 0, false, the epoch, an empty string or container, NULL, or a Variant's first alternative. */
export function zero(type: Type | string): Value {
  const resolved = resolveType(type)
  return convert(resolved, zeroOf(resolved))
}
