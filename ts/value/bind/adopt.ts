// Objects that stand for another value: those with the binding hook, and the wrappers of `@ydbjs/value`.
import { MAX_DEPTH } from '../../../wasm/values/layout.js'
import { primitiveInfo } from '../catalog.js'
import { ValueError } from '../error.js'
import { Decimal } from '../numeric/decimal.js'
import { uuidFromBigInts } from '../text/uuid.js'
import { EmptyDictType, EmptyListType, optionalDepth, type Type, TypeKind } from '../type.js'
import { type Bindable, Value } from '../value.js'
import { adoptType, type OfficialType } from './official-type.js'

/** A wrapper of `@ydbjs/value`, or a user's own class with its interface. It goes by shape: the package is not ours. */
interface Official {
  readonly type: OfficialType
  readonly item: Official | null
  readonly items: Official[]
  readonly pairs: [Official, Official][]
  encode(): { value: { case?: string; value?: unknown }; high128?: bigint }
}

/** An official wrapper as one of ours. Its content is checked when it is bound. */
export class AdoptedValue extends Value {
  constructor(
    type: Type,
    readonly plain: unknown,
  ) {
    super(type)
  }

  toJSON(): unknown {
    return this.plain
  }
}

/** The official wrappers of numbers take digits too. Anything else is left for binding to judge. */
export function numberIn(value: unknown, family: string): unknown {
  if (typeof value !== 'string') return value
  if (family === 'float') return /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d{1,2})?$/i.test(value) ? Number(value) : value
  return (family === 'integer' || family === 'interval') && /^[+-]?\d{1,40}$/.test(value) ? BigInt(value) : value
}

function scalarOf(official: Official, type: Type): unknown {
  const { value: field, high128 = 0n } = official.encode()
  const { value } = field
  if (field.case === 'nullFlagValue') return null
  if (type.kind === TypeKind.DECIMAL) {
    const units = BigInt.asIntN(128, (high128 << 64n) | BigInt.asUintN(64, value as bigint))
    return Decimal.fromUnits(units, type.precision, type.scale)
  }
  if (type.kind !== TypeKind.PRIMITIVE) return value
  const { family, unit } = primitiveInfo(type.id)
  if (family === 'uuid') return uuidFromBigInts(value as bigint, high128)
  if (family === 'instant') return Number.isNaN(value) ? new Date(Number.NaN) : BigInt(value as number) * unit
  // Its TzTimestamp writes 5 ms as ".5000", which would be half a second.
  if (family === 'zoned') return String(value).replace(/(?<=\.)\d\d?000(?=,)/, (micros) => micros.padStart(6, '0'))
  const number = numberIn(value, family)
  return field.case === 'floatValue' && Number.isInteger(number) ? Math.fround(number as number) : number
}

function adopt(official: Official): Value {
  const { items, pairs } = official
  const type = adoptType(official.type)
  switch (type.kind) {
    case TypeKind.OPTIONAL:
      return new AdoptedValue(type, official.item ?? null)
    case TypeKind.LIST:
      return new AdoptedValue(type.item.kind === TypeKind.NULL && !items.length ? new EmptyListType() : type, items)
    case TypeKind.TUPLE:
      return new AdoptedValue(type, items)
    case TypeKind.DICT:
      return new AdoptedValue(type.key.kind === TypeKind.NULL && !pairs.length ? new EmptyDictType() : type, pairs)
    case TypeKind.STRUCT: {
      const { names, types } = official.type
      // A Struct that was given a type puts an Optional around each member, which that type does not have.
      const member = (item: Official, index: number) =>
        item.type.kind === TypeKind.OPTIONAL && depthOf(item.type) > depthOf(types[index]) ? item.item : item
      return new AdoptedValue(type, Object.fromEntries(items.map((item, index) => [names[index], member(item, index)])))
    }
    default:
      return new AdoptedValue(type, scalarOf(official, type))
  }
}

const depthOf = (type: OfficialType): number => optionalDepth(type as unknown as Type)

/** Replaces an object that has the binding hook by what the hook gives, and an official wrapper by one of ours. */
export function applyHook(input: unknown): unknown {
  let value = input as (Bindable & Official) | undefined
  for (let calls = 0; typeof value?.toYdb === 'function'; calls++) {
    if (calls === MAX_DEPTH) throw new ValueError('toYdb() keeps returning objects that have toYdb()')
    value = value.toYdb() as typeof value
  }
  return typeof value?.encode === 'function' && typeof value.type?.encode === 'function' ? adopt(value) : value
}
