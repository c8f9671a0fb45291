// Values as the Arrow arrays that YDB sends for them. Flechette builds the scalars, and containers are put around those.
import * as arrow from '@uwdata/flechette'
import { badRequest } from '../failure.js'
import { toBytes } from '../values/bytes.js'
import { type Datum, fit, itemTypes, type Row, rangeOf, unbox, type YqlType } from '../values/types.js'
import { instantOf } from './zones.js'

/** The buffers of an array, under the names that Flechette's writer reads. */
export type Cells = Pick<arrow.Batch<unknown>, 'type' | 'length' | 'nullCount'> & Record<string, unknown>
/** A field, and its cells. */
export type Column = [arrow.Field, Cells]

/** Undefined stands under a NULL. */
type Slot = Datum | undefined

const UNION_SIZE = 128
const NO_BYTES = new Uint8Array(0)
/** These have no validity bit to spare for an Optional. */
const WRAPPED = ['Variant', 'Pg', 'Null', 'Void', 'EmptyList', 'EmptyDict']

const untagged = (type: YqlType): YqlType => (type.kind === 'Tagged' ? untagged(type.item) : type)

function scalars(type: arrow.DataType, slots: Slot[], convert: (datum: never) => unknown = (datum) => datum): Cells {
  const values = slots.map((slot) => (slot == null ? null : convert(slot as never)))
  const empty = { type, length: 0, nullCount: 0, validity: NO_BYTES, values: NO_BYTES, offsets: Int32Array.of(0) }
  // The type is set again because text is built as the bytes that it is held in.
  const built = arrow.columnFromArray(values, type.typeId === arrow.Type.Utf8 ? arrow.binary() : type).data[0]
  return { ...(built ?? empty), type }
}

function container(type: arrow.DataType, slots: Slot[], children: Column[], rest?: object): Cells {
  const { length, nullCount, validity } = scalars(arrow.bool(), slots, () => true)
  return { type, length, nullCount, validity, children: children.map(([, cells]) => cells), ...rest }
}

function struct(slots: Slot[], members: Column[]): Cells {
  return container(arrow.struct(members.map(([field]) => field)), slots, members)
}

function list(slots: Slot[], items: (all: Slot[]) => Column): Cells {
  const lists = slots.map((slot) => (slot ?? []) as Row)
  const offsets = new Int32Array(slots.length + 1)
  for (const [index, { length }] of lists.entries()) offsets[index + 1] = offsets[index] + length
  const item = items(lists.flat())
  return container(arrow.list(item[0]), slots, [item], { offsets })
}

/** `slots` are `[index, payload]`. A union has no NULL, so what is under one goes to the first alternative. */
function union(slots: Slot[], alternatives: ((payloads: Slot[]) => Column)[]): Cells {
  const chosen = slots.map((slot) => (slot ?? [0, undefined]) as [number, Slot])
  if (alternatives.length > UNION_SIZE) {
    const groups = Array.from({ length: Math.ceil(alternatives.length / UNION_SIZE) }, (_, group) => {
      const own = alternatives.slice(group * UNION_SIZE, (group + 1) * UNION_SIZE)
      return (payloads: Slot[]) => named(`field${group}`, union(payloads, own))
    })
    const grouped = chosen.map(([index, payload]) => [Math.floor(index / UNION_SIZE), [index % UNION_SIZE, payload]])
    return union(grouped as Slot[], groups)
  }
  const payloads = alternatives.map((): Slot[] => [])
  const offsets = Int32Array.from(chosen, ([index, payload]) => payloads[index].push(payload) - 1)
  const children = alternatives.map((build, index) => build(payloads[index]))
  const fields = children.map(([field]) => field)
  const typeIds = Int8Array.from(chosen, ([index]) => index)
  return container(arrow.union(arrow.UnionMode.Dense, fields), chosen as Slot[], children, { typeIds, offsets })
}

const named = (name: string, cells: Cells, isNullable = false): Column => [
  arrow.field(name, cells.type, isNullable),
  cells,
]
const part = (slots: Slot[], index: number): Slot[] => slots.map((slot) => (slot as Row | undefined)?.[index])

function membersOf(type: Parameters<typeof itemTypes>[0]): ((slots: Slot[]) => Column)[] {
  const nameAt = (index: number) => (type.kind === 'Struct' ? type.members[index].name : `field${index}`)
  return itemTypes(type).map((item, index) => (slots) => columnOf(nameAt(index), item, slots))
}

function integers(type: YqlType, slots: Slot[]): Cells {
  const [min, max] = rangeOf(type)!
  const fits = (bits: number) => (min < 0n ? BigInt.asIntN(bits, max) : BigInt.asUintN(bits, max)) === max
  const bits = ([8, 16, 32, 64] as const).find(fits)!
  return scalars(arrow.int(bits, min < 0n), slots, bits === 64 ? BigInt : Number)
}

function decimalBytes(units: bigint): Uint8Array {
  return new Uint8Array(BigUint64Array.of(units, units >> 64n).buffer)
}

function cellsOf(type: YqlType, slots: Slot[]): Cells {
  switch (type.kind) {
    case 'Tagged':
      return cellsOf(type.item, slots)
    case 'Optional': {
      const contents = slots.map((slot) => (slot == null ? undefined : unbox(type.item, slot)))
      const { kind } = untagged(type.item)
      if (kind !== 'Optional' && !WRAPPED.includes(kind)) return cellsOf(type.item, contents)
      return struct(slots, [named('opt', cellsOf(type.item, contents), true)])
    }
    case 'List':
      return list(slots, (items) => columnOf('item', type.item, items))
    case 'Dict':
      return list(slots, (pairs) => {
        const sides = [columnOf('key', type.key, part(pairs, 0)), columnOf('payload', type.payload, part(pairs, 1))]
        return named('item', struct(pairs, sides))
      })
    case 'Tuple':
    case 'Struct':
      return struct(
        slots,
        membersOf(type).map((build, index) => build(part(slots, index))),
      )
    case 'Variant':
      return union(slots, membersOf(type.over))
    case 'Void':
    case 'EmptyList':
    case 'EmptyDict':
      return struct(slots, [])
    case 'Null':
      return { type: arrow.nullType(), length: slots.length, nullCount: slots.length }
    case 'TzDate':
    case 'TzDatetime':
    case 'TzTimestamp': {
      const zoned = slots.map((slot) => slot && instantOf(type.kind, slot as string))
      const plain = { kind: type.kind.slice(2) } as YqlType
      if (zoned.some((pair) => pair && fit(plain, pair[0]) === null)) throw badRequest(`A ${type.kind} is out of range`)
      return struct(slots, [
        columnOf('datetime', plain, part(zoned, 0)),
        columnOf('timezone', { kind: 'Utf8' }, part(zoned, 1)),
      ])
    }
    case 'Bool':
      return scalars(arrow.uint8(), slots, Number)
    case 'Float':
      return scalars(arrow.float32(), slots)
    case 'Double':
      return scalars(arrow.float64(), slots)
    case 'Decimal':
      return scalars(arrow.fixedSizeBinary(16), slots, decimalBytes)
    case 'Uuid':
      return scalars(arrow.fixedSizeBinary(16), slots, toBytes)
    case 'String':
    case 'Yson':
      return scalars(arrow.binary(), slots, toBytes)
    default:
      return rangeOf(type) ? integers(type, slots) : scalars(arrow.utf8(), slots, toBytes)
  }
}

/** The array for values of a type. As on the server, only the field of an Optional is marked as nullable. */
export function columnOf(name: string, type: YqlType, slots: Slot[]): Column {
  return named(name, cellsOf(type, slots), type.kind === 'Optional')
}
