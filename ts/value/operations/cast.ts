// CAST, compiled from the two types alone so that an empty or NULL value is refused whenever a full one would be.
import { bindValue } from '../parameter.js'
import {
  childrenOf,
  type DictType,
  OptionalType,
  type StructType,
  type TupleType,
  type Type,
  TypeKind,
  typeEquals,
  type VariantType,
} from '../type.js'
import { resolveType } from '../type-parser.js'
import type { Value } from '../value.js'
import type { Dict, List, Optional, Tagged, Tuple, Variant } from '../wrappers/containers.js'
import { convert } from '../wrappers/containers.js'
import type { CastResult } from './cast-result.js'
import { type Caster, partial, scalarCaster, total } from './cast-scalar.js'
import { operandBeside } from './operand.js'

type Product = TupleType | StructType

/** Thrown at the innermost pair of types that has no cast; `cast` adds the outer pair. */
class NoCast extends Error {}

function optionalLevels(type: Type): number {
  return type.kind === TypeKind.OPTIONAL ? 1 + optionalLevels(type.itemType) : 0
}

/** A NULL fails, and anything else is cast as its content. */
function fromOptional(from: OptionalType, to: Type): Caster {
  const { apply } = casterFor(from.itemType, to)
  return partial((value) => {
    const { item } = value as Optional
    return item ? apply(item) : undefined
  })
}

/** Levels pair up from the inside, and a failure becomes the NULL of the nearest level around it. */
function toOptional(from: Type, to: OptionalType): Caster {
  const isPaired = from.kind === TypeKind.OPTIONAL && optionalLevels(from) >= optionalLevels(to)
  const isSpare = optionalLevels(from) > optionalLevels(to)
  const { apply } = isPaired ? fromOptional(from, isSpare ? to : to.itemType) : casterFor(from, to.itemType)
  let nothing: Value | undefined
  return total((value) => {
    // A wrapper, since a plain null would mean the outermost level.
    nothing ??= convert(to, null)
    return apply(value) ?? nothing
  })
}

function listCaster(from: Type, to: Type): Caster {
  const { apply } = casterFor(from, to)
  return total((list) => (list as List).items.map(apply).filter((item) => item !== undefined))
}

function dictCaster(from: DictType, to: DictType): Caster {
  const castKey = casterFor(from.key, to.key).apply
  const castPayload = casterFor(from.value, to.value).apply
  const mayCollide = !typeEquals(from.key, to.key)
  return total((dict) => {
    const entries = new Map<unknown, [unknown, unknown]>()
    for (const pair of (dict as Dict).pairs) {
      const key = castKey(pair[0])
      const payload = castPayload(pair[1])
      if (key === undefined || payload === undefined) continue
      const identity = mayCollide ? bindValue('key', key, { type: to.key }).bytes.join() : key
      if (!entries.has(identity)) entries.set(identity, [key, payload])
    }
    return new Map(entries.values())
  })
}

/** For each part of `of`, where `other` has the part with that name or index; -1 if nowhere. */
function positionsIn(other: Product, of: Product): number[] {
  if (of.kind === TypeKind.STRUCT) return of.names.map((name) => (other as StructType).names.indexOf(name))
  return of.elements.map((_, index) => (index < childrenOf(other).length ? index : -1))
}

function productCaster(from: Product, to: Product): Caster {
  const positions = positionsIn(from, to)
  const parts = childrenOf(to).map((type, index) => {
    if (positions[index] >= 0) return casterFor(childrenOf(from)[positions[index]], type)
    if (type.kind === TypeKind.OPTIONAL || type.kind === TypeKind.NULL) return total(() => null)
    const part = to.kind === TypeKind.STRUCT ? `member ${JSON.stringify(to.names[index])}` : `element ${index}`
    throw new NoCast(`${part} is missing, and is not Optional`)
  })
  return {
    mayFail: parts.some((part) => part.mayFail),
    apply: (value) => {
      const items = parts.map((part, index) => part.apply((value as Tuple).items[positions[index]]))
      if (items.includes(undefined)) return undefined
      return to.kind === TypeKind.STRUCT ? Object.fromEntries(to.names.map((name, i) => [name, items[i]])) : items
    },
  }
}

function variantCaster(from: VariantType, to: VariantType): Caster {
  const positions = positionsIn(to.alternatives, from.alternatives)
  const alternatives = childrenOf(from).map((type, index) =>
    positions[index] < 0 ? partial(() => undefined) : casterFor(type, childrenOf(to)[positions[index]]),
  )
  return {
    mayFail: alternatives.some((alternative) => alternative.mayFail),
    apply: (variant) => {
      const { index, item } = variant as Variant
      const value = alternatives[index].apply(item)
      return value === undefined ? undefined : { index: positions[index], value }
    },
  }
}

function containerCaster(from: Type, to: Type): Caster | undefined {
  switch (from.kind) {
    case TypeKind.OPTIONAL:
      return fromOptional(from, to)
    case TypeKind.NULL:
      return partial(() => undefined)
    case TypeKind.EMPTY_LIST:
      return to.kind === TypeKind.LIST ? total(() => []) : undefined
    case TypeKind.EMPTY_DICT:
      return to.kind === TypeKind.DICT ? total(() => new Map()) : undefined
    case TypeKind.LIST:
      return to.kind === from.kind ? listCaster(from.item, to.item) : undefined
    case TypeKind.DICT:
      return to.kind === from.kind ? dictCaster(from, to) : undefined
    case TypeKind.TUPLE:
    case TypeKind.STRUCT:
      return to.kind === from.kind ? productCaster(from, to) : undefined
    case TypeKind.VARIANT:
      return to.kind === from.kind && to.alternatives.kind === from.alternatives.kind
        ? variantCaster(from, to)
        : undefined
    case TypeKind.TAGGED: {
      if (to.kind !== from.kind || to.tag !== from.tag) return undefined
      const { mayFail, apply } = casterFor(from.item, to.item)
      return { mayFail, apply: (value) => apply((value as Tagged).item) }
    }
    default:
      return undefined
  }
}

function casterFor(from: Type, to: Type): Caster {
  if (typeEquals(from, to)) return total((value) => value)
  if (to.kind === TypeKind.OPTIONAL)
    return from.kind === TypeKind.NULL ? total(() => convert(to, null)) : toOptional(from, to)
  const caster = scalarCaster(from, to) ?? containerCaster(from, to)
  if (caster) return caster
  throw new NoCast(`YQL has no cast from ${from} to ${to}`)
}

function compile(from: Type, to: Type): Caster {
  try {
    return casterFor(from, to)
  } catch (error) {
    throw error instanceof NoCast ? new TypeError(`Cannot cast ${from} to ${to}: ${error.message}`) : error
  }
}

/**
 * YQL's `CAST`, for a wrapper or a plain value. If some value of the source type would not fit, the result is an
 * Optional, which is NULL when this one does not. Throws a `TypeError` if the two types have no cast.
 */
export function cast<const Text extends string>(value: unknown, type: Text): CastResult<Text>
export function cast<T extends Type>(value: unknown, type: T): Value<T> | Optional<T>
export function cast(value: unknown, type: Type | string): Value
export function cast(value: unknown, type: Type | string): Value {
  const target = resolveType(type)
  const source = operandBeside(target, value)
  const { mayFail, apply } = compile(source.type, target)
  return convert(mayFail ? new OptionalType(target) : target, apply(source) ?? null)
}
