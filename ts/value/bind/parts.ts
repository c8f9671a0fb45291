// Takes plain values apart as their container types demand.
import { builtInName, isMap, isSet } from '../../base/bytes.js'
import { memberStep, mismatch, ValueError } from '../error.js'
import {
  childrenOf,
  type DictType,
  namesOf,
  optionalDepth,
  type StructType,
  type Type,
  TypeKind,
  type VariantType,
} from '../type.js'
import { Value } from '../value.js'
import { applyHook } from './adopt.js'
import { unwrap } from './scalar.js'

/** Whether the value is an object whose properties are all that there is to it. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  if (value.constructor === Object) return true
  // Dates, Maps, Promises and the like have a tag of their own.
  return builtInName(value) === 'Object' && !(Symbol.iterator in value)
}

export function itemsOf(input: unknown, type: Type, count?: number): ArrayLike<unknown> {
  const value = Array.isArray(input) && input.constructor === Array ? input : unwrap(input)
  const isList = Array.isArray(value) || isSet(value) || (ArrayBuffer.isView(value) && 'length' in value)
  if (!isList) throw mismatch('an array', value, type)
  const items = isSet(value) ? [...value] : (value as ArrayLike<unknown>)
  if (count !== undefined && items.length !== count) {
    throw new ValueError(`expected ${count} items, got ${items.length}`, type)
  }
  return items
}

export function pairsOf(input: unknown, type: Type): (readonly [unknown, unknown])[] {
  const value = unwrap(input)
  if (isMap(value)) return [...value]
  if ((type as DictType).value?.kind === TypeKind.VOID) return Array.from(itemsOf(value, type), (key) => [key, null])
  if (Array.isArray(value) && value.every((pair) => Array.isArray(pair) && pair.length === 2)) return value
  if (isRecord(value)) return Object.entries(value)
  throw mismatch('a Map, an object or an array of pairs', value, type)
}

/** Gives a function that lists an object's values in the order of the members. It refuses other properties. */
export function memberLister(type: StructType): (input: unknown) => unknown[] {
  const { names } = type
  const positions = new Map(names.map((name, position) => [name, position]))
  // Rows nearly always repeat the key order of the row before, which saves the look-up.
  const lastKeys: string[] = []
  const lastPositions: number[] = []
  return (input) => {
    const isPlain =
      (input as object)?.constructor === Object && typeof (input as { toYdb?: unknown }).toYdb !== 'function'
    const row = isPlain ? (input as Record<string, unknown>) : unwrap(input)
    if (!isRecord(row)) throw mismatch('an object', row, type)
    const values = new Array<unknown>(names.length)
    let found = 0
    for (const key in row) {
      const value = row[key]
      if (lastKeys[found] !== key) {
        const position = positions.get(key)
        if (position === undefined) {
          if (value === undefined || !Object.hasOwn(row, key)) continue
          throw new ValueError(`it has no member ${memberStep(key).replace(/^\./, '')}`, type)
        }
        lastKeys[found] = key
        lastPositions[found] = position
      }
      values[lastPositions[found++]] = value
    }
    if (found < names.length && !isPlain) {
      // A class may keep a member behind a getter.
      for (const [position, name] of names.entries()) if (!(name in {})) values[position] ??= row[name]
    }
    return values
  }
}

/** The index of the alternative and its value, from `{ index or name, value }` or from the name alone. */
export function alternativeOf(input: unknown, type: VariantType): [number, unknown] {
  const value = unwrap(input)
  const choice = typeof value === 'string' ? { name: value } : value
  if (!isRecord(choice)) throw mismatch('{ index, value }, { name, value } or a name', value, type)
  const index = choice.name === undefined ? choice.index : namesOf(type)?.indexOf(choice.name as string)
  if (typeof index !== 'number' || !childrenOf(type)[index]) throw new ValueError('it has no such alternative', type)
  return [index, choice.value]
}

export function alternativeStep(type: VariantType, index: number): string {
  const name = namesOf(type)?.[index]
  return name === undefined ? `[${index}]` : memberStep(name)
}

/**
 * Whether the value is NULL at the outermost level of `type`. A wrapper with fewer Optional levels than the type
 * belongs to an inner one, and a present wrapper around a NULL is not NULL itself.
 */
export function isNullAt(input: unknown, type: Type): boolean {
  const value = applyHook(input)
  if (!(value instanceof Value)) return value == null
  if (value.type.kind === TypeKind.TAGGED) return isNullAt(value.plain, type)
  if (value.type.kind === TypeKind.NULL) return true
  return (
    value.type.kind === TypeKind.OPTIONAL && value.plain === null && optionalDepth(value.type) >= optionalDepth(type)
  )
}

/** What a value that is not NULL holds under the outermost level of the Optional `type`. */
export function presentContent(input: unknown, type: Type): unknown {
  const value = applyHook(input)
  if (!(value instanceof Value)) return value
  if (value.type.kind === TypeKind.TAGGED) return presentContent(value.plain, type)
  return optionalDepth(value.type) >= optionalDepth(type) ? value.plain : value
}
