export { DecodeError } from '../base/errors.js'
export { decodeValue, encodeValue, type JSValue, toJs } from './codec.js'
export type { Batch } from './decode/batch.js'
export type { Column, ColumnValues } from './decode/column.js'
export type { DecodeOptions, TypeDecoder } from './decode/options.js'
export { ValueError } from './error.js'
export * from './numeric/index.js'
export { add, subtract } from './operations/arithmetic.js'
export { cast } from './operations/cast.js'
export { compare } from './operations/compare.js'
export { decodeResultSet } from './result-set.js'
export { bigIntsFromUuid, uuidFromBigInts } from './text/uuid.js'
export { ZonedDate } from './text/zone.js'
export {
  DecimalType,
  DictType,
  EmptyDictType,
  EmptyListType,
  EnumType,
  ListType,
  NullType,
  OptionalType,
  PgType,
  PrimitiveType,
  SetType,
  StructType,
  TaggedType,
  TupleType,
  type Type,
  TypeKind,
  typeEquals,
  typeToString,
  VariantType,
  VoidType,
} from './type.js'
export { parseType } from './type-parser.js'
export type { ColumnInfo } from './type-wire.js'
export { type Bindable, Value } from './value.js'
export { packVector, unpackVector } from './vector.js'
export { Dict, Enum, fromJs, List, Optional, Struct, Tagged, Tuple, Variant } from './wrappers/containers.js'
export { DecimalValue, EmptyDict, EmptyList, Null, Pg, Primitive, Uuid, Void } from './wrappers/primitive.js'
export * from './wrappers/scalar-types.js'
export * from './wrappers/scalars.js'
export { typed, zero } from './wrappers/typed.js'
