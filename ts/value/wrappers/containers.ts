// The wrappers of container types, and the conversion of plain values to wrappers. Each is made with the other.

import { AdoptedValue, applyHook } from '../bind/adopt.js'
import { inferType, type PlainDateType } from '../bind/infer.js'
import { alternativeOf, isNullAt, itemsOf, memberLister, pairsOf, presentContent } from '../bind/parts.js'
import { unwrap } from '../bind/scalar.js'
import { primitiveInfo } from '../catalog.js'
import { ValueError } from '../error.js'
import { bindValue } from '../parameter.js'
import {
  childrenOf,
  DictType,
  isEnum,
  ListType,
  NullType,
  namesOf,
  OptionalType,
  type PrimitiveType,
  type StructType,
  TaggedType,
  TupleType,
  type Type,
  TypeKind,
  typeEquals,
  type VariantType,
} from '../type.js'
import { resolveType } from '../type-parser.js'
import { Value } from '../value.js'
import { DecimalValue, EmptyDict, EmptyList, Null, Pg, Uuid, Void } from './primitive.js'
import * as scalars from './scalars.js'

/** The type that all the items convert to. For none it is Null, as in the official SDK. */
function commonType(items: unknown[]): Type {
  const list = inferType(items)
  return list.kind === TypeKind.LIST ? list.item : new NullType()
}

function toJson(items: readonly Value[]): unknown[] {
  return items.map((item) => item.toJSON())
}

/** A value or NULL. NULL needs the `itemType`. */
export class Optional<T extends Type = Type> extends Value<OptionalType> {
  readonly item: Value<T> | null

  constructor(item: Value<T> | null, itemType?: T | string)
  constructor(item: unknown, itemType?: T | string)
  constructor(item: unknown, itemType?: T | string) {
    if (item == null && !itemType) throw new ValueError('NULL needs a type: new Optional(null, new Int32Type())')
    const type = itemType ? resolveType(itemType) : inferType(item)
    super(new OptionalType(type))
    const isNull = item == null || (item as Value).type?.kind === TypeKind.NULL
    this.item = isNull ? null : (convert(type, item) as Value<T>)
  }

  /** @internal */
  get plain(): unknown {
    return this.item
  }

  toJSON(): unknown {
    return this.item ? this.item.toJSON() : null
  }
}

/** The base of List and Tuple. */
abstract class Sequence<T extends Type, Item extends Value> extends Value<T> {
  declare readonly items: Item[]

  /** @internal */
  constructor(type: T, items: Value[]) {
    super(type)
    this.items = items as Item[]
  }

  /** @internal */
  get plain(): unknown {
    return this.items
  }

  toJSON(): unknown[] {
    return toJson(this.items)
  }

  [Symbol.iterator](): Iterator<Item> {
    return this.items.values()
  }
}

/** Items of one type. For a long or an empty list, use `typed`. */
export class List<T extends Value = Value> extends Sequence<ListType, T> {
  constructor(...items: T[]) {
    const type = new ListType(commonType(items))
    super(type, (convert(type, items) as List).items)
  }
}

/** A fixed number of items, each of its own type. */
export class Tuple<T extends Value = Value> extends Sequence<TupleType, T> {
  constructor(...items: T[])
  constructor(...items: Value[])
  constructor(...items: Value[]) {
    const values = items.map((item) => fromJs(item))
    super(new TupleType(values.map(({ type }) => type)), values)
  }
}

/** Pairs of a key and a value. A Set is a Dict whose values are Void. */
export class Dict<K extends Value = Value, V extends Value = Value> extends Value<DictType> {
  readonly pairs: [K, V][]

  constructor(...pairs: [K, V][]) {
    super(new DictType(commonType(pairs.map(([key]) => key)), commonType(pairs.map(([, value]) => value))))
    this.pairs = (convert(this.type, new Map(pairs)) as Dict<K, V>).pairs
  }

  /** @internal */
  get plain(): unknown {
    return new Map(this.pairs)
  }

  toJSON(): unknown[] {
    return this.type.value.kind === TypeKind.VOID ? this.pairs.map(([key]) => key.toJSON()) : this.pairs.map(toJson)
  }

  [Symbol.iterator](): Iterator<[K, V]> {
    return this.pairs.values()
  }
}

/** Named members. With a `type`, each is converted to it, and only an Optional one may be missing. */
export class Struct<T extends Record<string, unknown> = Record<string, Value>> extends Value<StructType> {
  /** In the order of `type.names`. */
  readonly items: Value[]

  constructor(members: T, type?: StructType) {
    const { type: own, items } = convert(type ? resolveType(type) : inferType({ ...members }), members) as Struct
    super(own)
    this.items = items
  }

  /** @internal */
  get plain(): unknown {
    return Object.fromEntries(this.type.names.map((name, index) => [name, this.items[index]]))
  }

  toJSON(): Record<string, unknown> {
    return Object.fromEntries(this.type.names.map((name, index) => [name, this.items[index].toJSON()]))
  }
}

/** One alternative of a Variant, chosen by index or by name. An Enum needs no `value`. */
export class Variant extends Value<VariantType> {
  readonly index: number
  readonly item: Value

  constructor(type: VariantType | string, alternative: number | string, value?: unknown) {
    const resolved = resolveType(type)
    if (resolved.kind !== TypeKind.VARIANT) throw new ValueError('expected a Variant or Enum type', resolved)
    super(resolved)
    const chosen = convert(resolved, { [typeof alternative === 'number' ? 'index' : 'name']: alternative, value })
    this.index = (chosen as Variant).index
    this.item = (chosen as Variant).item
  }

  /** The name of the alternative, in a Variant over a Struct. */
  get name(): string | undefined {
    return namesOf(this.type)?.[this.index]
  }

  /** @internal */
  get plain(): unknown {
    return { index: this.index, name: this.name, value: this.item }
  }

  toJSON(): unknown {
    const { index, name } = this
    return { index, ...(name !== undefined && { name }), value: this.item.toJSON() }
  }
}

/** One name of an `Enum` type. */
export class Enum extends Variant {
  constructor(type: VariantType | string, name: string) {
    super(type, name, null)
  }

  override toJSON(): unknown {
    return this.name
  }
}

/** A value whose type carries a tag. */
export class Tagged extends Value<TaggedType> {
  readonly item: Value

  constructor(item: unknown, tag: string) {
    const value = fromJs(item)
    super(new TaggedType(value.type, tag))
    this.item = value
  }

  /** @internal */
  get plain(): unknown {
    return this.item
  }

  toJSON(): unknown {
    return this.item.toJSON()
  }
}

type Wrap = (input: unknown) => Value

/** Makes a container from parts that are checked already, as its constructor would. */
function assemble<Wrapper extends Value>(of: { prototype: Wrapper }, fields: Partial<Wrapper>): Wrapper {
  return Object.assign(Object.create(of.prototype), fields)
}

let classes: Record<string, new (value: never) => Value> | undefined

function primitiveWrap(type: PrimitiveType): Wrap {
  // A class is listed by its name: spreading the module would keep every class in bundles that use none.
  classes ??= {
    Bool: scalars.Bool,
    Int8: scalars.Int8,
    Uint8: scalars.Uint8,
    Int16: scalars.Int16,
    Uint16: scalars.Uint16,
    Int32: scalars.Int32,
    Uint32: scalars.Uint32,
    Int64: scalars.Int64,
    Uint64: scalars.Uint64,
    Float: scalars.Float,
    Double: scalars.Double,
    Utf8: scalars.Utf8,
    Json: scalars.Json,
    JsonDocument: scalars.JsonDocument,
    Yson: scalars.Yson,
    Date: scalars.Date,
    Datetime: scalars.Datetime,
    Timestamp: scalars.Timestamp,
    Date32: scalars.Date32,
    Datetime64: scalars.Datetime64,
    Timestamp64: scalars.Timestamp64,
    Interval: scalars.Interval,
    Interval64: scalars.Interval64,
    TzDate: scalars.TzDate,
    TzDatetime: scalars.TzDatetime,
    TzTimestamp: scalars.TzTimestamp,
    Uuid,
    String: scalars.Bytes,
    DyNumber: scalars.DyNumberValue,
  }
  const Wrapper = classes[primitiveInfo(type.id).name]
  return (input) => new Wrapper(input as never)
}

function contentWrap(type: Type): Wrap {
  const children = childrenOf(type).map(compileWrap)
  const [first, second] = children
  switch (type.kind) {
    case TypeKind.PRIMITIVE:
      return primitiveWrap(type)
    case TypeKind.DECIMAL:
      return (input) => new DecimalValue(input as string, type)
    case TypeKind.PG_TYPE:
      return (input) => new Pg(unwrap(input) as string, type)
    case TypeKind.OPTIONAL:
      return (input) =>
        assemble(Optional, { type, item: isNullAt(input, type) ? null : first(presentContent(input, type)) })
    case TypeKind.TAGGED:
      return (input) => assemble(Tagged, { type, item: first(input) })
    case TypeKind.LIST:
      return (input) => assemble(List, { type, items: Array.from(itemsOf(input, type), (item) => first(item)) })
    case TypeKind.TUPLE:
      return (input) =>
        assemble(Tuple, { type, items: Array.from(itemsOf(input, type), (item, i) => children[i](item)) })
    case TypeKind.STRUCT: {
      const list = memberLister(type)
      return (input) => assemble(Struct, { type, items: Array.from(list(input), (item, i) => children[i](item)) })
    }
    case TypeKind.DICT:
      return (input) =>
        assemble<Dict>(Dict, {
          type,
          pairs: pairsOf(input, type).map(([key, value]): [Value, Value] => [first(key), second(value)]),
        })
    case TypeKind.VARIANT:
      return (input) => {
        const [index, value] = alternativeOf(input, type)
        return assemble<Variant>(isEnum(type) ? Enum : Variant, { type, index, item: children[index](value) })
      }
    case TypeKind.VOID:
      return () => new Void()
    case TypeKind.NULL:
      return () => new Null()
    case TypeKind.EMPTY_LIST:
      return () => new EmptyList()
    case TypeKind.EMPTY_DICT:
      return () => new EmptyDict()
  }
}

const isWrapper = (input: unknown): input is Value => input instanceof Value && input.constructor !== AdoptedValue

function compileWrap(type: Type): Wrap {
  let wrap: Wrap | undefined
  return (input) => {
    if (isWrapper(input) && typeEquals(input.type, type)) return input
    wrap ??= contentWrap(type)
    return wrap(input)
  }
}

/** `typed` without its compile-time check. */
export function convert(type: Type, input: unknown): Value {
  const value = applyHook(input)
  // Binding is the one place that decides what fits, and it knows the path to what does not.
  if (!(isWrapper(value) && typeEquals(value.type, type))) bindValue('value', value, { type })
  return compileWrap(type)(value)
}

/** Wraps a plain value in the type that a query would bind it as. `null` is `Null`. */
export function fromJs(value: unknown, options?: { readonly dateType?: PlainDateType }): Value {
  if (value === undefined) throw new ValueError('it is undefined; NULL is written as null')
  if (value instanceof Value) return value
  return compileWrap(value === null ? inferType(value) : bindValue('value', value, options).type)(value)
}
