import { MAX_DEPTH } from '../../../wasm/values/layout.js'
import { primitiveInfo } from '../catalog.js'
import { ValueError } from '../error.js'
import {
  DecimalType,
  DictType,
  ListType,
  NullType,
  OptionalType,
  StructType,
  TOO_DEEP,
  TupleType,
  type Type,
  TypeKind,
} from '../type.js'

/** A type of `@ydbjs/value`. Which of these properties it has depends on its kind. */
export interface OfficialType {
  readonly kind: TypeKind
  readonly id?: number
  readonly itemType: OfficialType
  readonly item: OfficialType
  readonly key: OfficialType
  readonly value: OfficialType
  readonly elements: OfficialType[]
  readonly names: string[]
  readonly types: OfficialType[]
  encode(): { type: { case?: string; value?: unknown } }
}

/** The same type as one of ours. A part that is ours already stays as it is. */
export function adoptType(type: OfficialType, depth = 1): Type {
  if (typeof type?.encode !== 'function') return type as unknown as Type
  if (depth > MAX_DEPTH) throw new ValueError(`its type ${TOO_DEEP}`)
  const inner = (child: OfficialType) => adoptType(child, depth + 1)
  switch (type.kind) {
    case TypeKind.OPTIONAL:
      return new OptionalType(inner(type.itemType))
    case TypeKind.LIST:
      return new ListType(inner(type.item))
    case TypeKind.TUPLE:
      return new TupleType(type.elements.map(inner))
    case TypeKind.STRUCT:
      return new StructType(type.names, type.types.map(inner))
    case TypeKind.DICT:
      return new DictType(inner(type.key), inner(type.value))
    case TypeKind.NULL:
      return new NullType()
  }
  // The package has no Decimal, so users write their own, with `encode` and perhaps nothing else.
  const { case: form, value } = type.id ? { case: 'typeId', value: type.id } : type.encode().type
  if (form === 'typeId') return primitiveInfo(value as number).type
  if (form === 'decimalType') return new DecimalType((value as DecimalType).precision, (value as DecimalType).scale)
  throw new ValueError(`@ydbjs/value has no ${form}; use the wrapper of ydb-wasm/value`)
}
