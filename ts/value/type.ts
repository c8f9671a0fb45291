import { MAX_DEPTH } from '../../wasm/values/layout.js'
import { INSPECT } from '../base/brand.js'
import { compareText } from '../base/bytes.js'
import { quoteIdentifier } from '../yql/quote.js'
import { primitiveName } from './primitives.js'

/** What sort of type a `Type` is. The first eleven numbers are those of the official SDK. */
export enum TypeKind {
  PRIMITIVE = 1,
  DECIMAL,
  OPTIONAL,
  LIST,
  TUPLE,
  STRUCT,
  DICT,
  VARIANT,
  VOID,
  NULL,
  PG_TYPE,
  TAGGED,
  EMPTY_LIST,
  EMPTY_DICT,
}

/** Any YDB type. Test `kind` to narrow it. Types are immutable. */
export type Type =
  | PrimitiveType
  | DecimalType
  | OptionalType
  | ListType
  | TupleType
  | StructType
  | DictType
  | VariantType
  | VoidType
  | NullType
  | PgType
  | TaggedType
  | EmptyListType
  | EmptyDictType

/** A type prints as YQL writes it. */
abstract class Printable {
  toString(): string {
    return typeToString(this as unknown as Type)
  }

  toJSON(): string {
    return this.toString()
  }

  /** @internal */
  [INSPECT](): string {
    return this.toString()
  }
}

/** A type such as Int32 or Utf8, by its id on the wire. */
export class PrimitiveType extends Printable {
  readonly kind = TypeKind.PRIMITIVE
  constructor(readonly id: number) {
    super()
  }
}

/** `Decimal(precision, scale)`. */
export class DecimalType extends Printable {
  readonly kind = TypeKind.DECIMAL
  constructor(
    readonly precision = 22,
    readonly scale = 9,
  ) {
    super()
    const isWhole = Number.isInteger(precision) && Number.isInteger(scale)
    if (!isWhole || precision < 1 || precision > 35 || scale < 0 || scale > precision) {
      throw new RangeError(`Decimal(${precision},${scale}) needs a precision of 1 to 35 and a scale of 0 to that`)
    }
  }
}

/** `Optional<itemType>`. */
export class OptionalType extends Printable {
  readonly kind = TypeKind.OPTIONAL
  constructor(readonly itemType: Type) {
    super()
  }
}

/** `List<item>`. */
export class ListType extends Printable {
  readonly kind = TypeKind.LIST
  constructor(readonly item: Type) {
    super()
  }
}

/** `Tuple<...elements>`. */
export class TupleType extends Printable {
  readonly kind = TypeKind.TUPLE
  constructor(readonly elements: readonly Type[]) {
    super()
  }
}

/** `Struct<name: type, ...>`. Members are sorted by name as the server sorts them, unless `sorted` says to keep the order. */
export class StructType extends Printable {
  readonly kind = TypeKind.STRUCT
  readonly names: readonly string[]
  readonly types: readonly Type[]

  constructor(names: readonly string[], types: readonly Type[], sorted = false) {
    super()
    if (names.length !== types.length) throw new TypeError('A Struct needs one type for each name')
    if (names.includes('')) throw new TypeError('A member needs a name')
    if (new Set(names).size < names.length) throw new TypeError('Two members have the same name')
    const order = names.map((_, index) => index)
    if (!sorted) order.sort((a, b) => compareText(names[a], names[b]))
    this.names = order.map((index) => names[index])
    this.types = order.map((index) => types[index])
  }

  *[Symbol.iterator](): Iterator<[string, Type]> {
    for (const [index, name] of this.names.entries()) yield [name, this.types[index]]
  }
}

/** `Dict<key, value>`. */
export class DictType extends Printable {
  readonly kind = TypeKind.DICT
  constructor(
    readonly key: Type,
    readonly value: Type,
  ) {
    super()
  }
}

/** `Variant<...>` over the elements of a Tuple or the members of a Struct. */
export class VariantType extends Printable {
  readonly kind = TypeKind.VARIANT
  constructor(readonly alternatives: TupleType | StructType) {
    super()
    if (childrenOf(alternatives).length === 0) throw new TypeError('A Variant needs an alternative')
  }
}

/** `Tagged<item, tag>`. */
export class TaggedType extends Printable {
  readonly kind = TypeKind.TAGGED
  constructor(
    readonly item: Type,
    readonly tag: string,
  ) {
    super()
  }
}

/** The type with one value and no content. */
export class VoidType extends Printable {
  readonly kind = TypeKind.VOID
}

/** The type of a bare `NULL`. */
export class NullType extends Printable {
  readonly kind = TypeKind.NULL
}

/** The type of `[]`. */
export class EmptyListType extends Printable {
  readonly kind = TypeKind.EMPTY_LIST
}

/** The type of `{}`. */
export class EmptyDictType extends Printable {
  readonly kind = TypeKind.EMPTY_DICT
}

/** A PostgreSQL type, by its YQL name: `pgint4`, or `_pgint4` for its array. The `oid` counts if the name is empty. */
export class PgType extends Printable {
  readonly kind = TypeKind.PG_TYPE
  readonly name: string

  constructor(
    name: string,
    readonly oid = 0,
  ) {
    super()
    if (!/^\w*$/.test(name)) throw new TypeError('The name of a PostgreSQL type has only letters, digits and "_"')
    this.name = name.replace(/^(?!$)(_?)(?:pg)?/, '$1pg')
  }
}

/** `Set<key>`, which is `Dict<key, Void>`. */
export class SetType extends DictType {
  constructor(key: Type) {
    super(key, new VoidType())
  }
}

/** `Enum<...names>`, which is a Variant whose named alternatives are all Void. */
export class EnumType extends VariantType {
  constructor(names: readonly string[]) {
    super(new StructType(names, new Array(names.length).fill(new VoidType())))
  }
}

/** The types directly inside a type, in wire order. */
export function childrenOf(type: Type): readonly Type[] {
  switch (type.kind) {
    case TypeKind.OPTIONAL:
      return [type.itemType]
    case TypeKind.LIST:
    case TypeKind.TAGGED:
      return [type.item]
    case TypeKind.TUPLE:
      return type.elements
    case TypeKind.STRUCT:
      return type.types
    case TypeKind.DICT:
      return [type.key, type.value]
    case TypeKind.VARIANT:
      return childrenOf(type.alternatives)
    default:
      return []
  }
}

/** The names of a Variant's alternatives, if it is over a Struct. */
export function namesOf({ alternatives }: VariantType): readonly string[] | undefined {
  return alternatives.kind === TypeKind.STRUCT ? alternatives.names : undefined
}

export function isEnum(type: VariantType): boolean {
  return namesOf(type) !== undefined && childrenOf(type).every((child) => child.kind === TypeKind.VOID)
}

/** The type under any Optional and Tagged layers. */
export function contentOf(type: Type): Exclude<Type, OptionalType | TaggedType> {
  return type.kind === TypeKind.OPTIONAL || type.kind === TypeKind.TAGGED ? contentOf(childrenOf(type)[0]) : type
}

/** How many levels of NULL the type has, through any Tagged layers. */
export function optionalDepth(type: Type): number {
  if (type.kind === TypeKind.TAGGED) return optionalDepth(type.item)
  return type.kind === TypeKind.OPTIONAL ? 1 + optionalDepth(type.itemType) : 0
}

export const TOO_DEEP = `nests more than ${MAX_DEPTH} levels deep`

const printed = /* @__PURE__ */ new WeakMap<Type, string>()

function print(type: Type, depth: number): string {
  if (depth > MAX_DEPTH) throw new RangeError(`The type ${TOO_DEEP}`)
  const children = type?.kind ? childrenOf(type).map((child) => print(child, depth + 1)) : []
  const members = (names: readonly string[] | undefined): string[] =>
    names?.map((name, index) => `${quoteIdentifier(name)}:${children[index]}`) ?? children
  switch (type?.kind) {
    case TypeKind.PRIMITIVE:
      return primitiveName(type.id)
    case TypeKind.DECIMAL:
      return `Decimal(${type.precision},${type.scale})`
    case TypeKind.OPTIONAL:
      return `Optional<${children}>`
    case TypeKind.LIST:
      return `List<${children}>`
    case TypeKind.TUPLE:
      return `Tuple<${children}>`
    case TypeKind.STRUCT:
      return `Struct<${members(type.names)}>`
    case TypeKind.DICT:
      return type.value.kind === TypeKind.VOID ? `Set<${children[0]}>` : `Dict<${children}>`
    case TypeKind.VARIANT:
      return isEnum(type) ? `Enum<${namesOf(type)!.map(quoteIdentifier)}>` : `Variant<${members(namesOf(type))}>`
    case TypeKind.TAGGED:
      return `Tagged<${children},${quoteIdentifier(type.tag)}>`
    case TypeKind.VOID:
      return 'Void'
    case TypeKind.NULL:
      return 'Null'
    case TypeKind.EMPTY_LIST:
      return 'EmptyList'
    case TypeKind.EMPTY_DICT:
      return 'EmptyDict'
    case TypeKind.PG_TYPE:
      return type.name || `pg${type.oid}`
    default:
      throw new TypeError('Expected a YDB type, such as new Int32Type() or parseType("Int32")')
  }
}

/** The type as YQL writes it. Member names and tags are always quoted, so the text is safe inside a `DECLARE`. */
export function typeToString(type: Type): string {
  let text = printed.get(type)
  if (text === undefined) {
    text = print(type, 1)
    printed.set(type, text)
  }
  return text
}

/** Whether two types are the same. */
export function typeEquals(a: Type, b: Type): boolean {
  if (a.kind === TypeKind.PRIMITIVE && b.kind === TypeKind.PRIMITIVE) return a.id === b.id
  return a === b || typeToString(a) === typeToString(b)
}
