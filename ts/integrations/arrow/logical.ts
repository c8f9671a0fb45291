// The columns of a batch in Arrow's own logical types, as Flechette's writer takes them.
import * as arrow from '@uwdata/flechette'
import { utf8Encoder } from '../../base/bytes.js'
import { DAY, type PrimitiveInfo, primitiveInfo } from '../../value/catalog.js'
import type { Column } from '../../value/decode/column.js'
import {
  contentOf,
  isEnum,
  namesOf,
  TupleType,
  type Type,
  TypeKind,
  typeToString,
  type VariantType,
} from '../../value/type.js'
import { EXTENSION, YQL_TYPE } from './ipc/schema.js'

/** A field with its cells. */
export interface LogicalColumn {
  readonly field: arrow.Field
  readonly cells: arrow.Batch<unknown>
}

interface Content {
  readonly type: arrow.DataType
  readonly extension?: string
  readonly values?: ArrayBufferView
  readonly offsets?: Int32Array
  readonly typeIds?: Int8Array
  readonly children?: readonly LogicalColumn[]
}

type Cells = Pick<Column, 'type' | 'length' | 'nullCount' | 'validity'>

/** A type id has seven bits. */
const MAX_UNION_CHILDREN = 128
/** For each byte of a Uuid in the order of its text, where YDB stores it. */
const UUID_ORDER = [3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15]

const fieldsOf = (columns: readonly LogicalColumn[]): arrow.Field[] => columns.map(({ field }) => field)

function assemble(name: string, { type, length, nullCount, validity }: Cells, content: Content): LogicalColumn {
  const metadata = new Map([[YQL_TYPE, typeToString(type)]])
  if (content.extension) metadata.set(EXTENSION, content.extension).set('ARROW:extension:metadata', '')
  const { typeId } = content.type
  const cells = {
    ...content,
    length,
    // A union has no NULL of its own.
    nullCount: typeId === arrow.Type.Null ? length : typeId === arrow.Type.Union ? 0 : nullCount,
    validity: nullCount ? validity : new Uint8Array(0),
    children: content.children?.map((child) => child.cells),
  }
  const isNullable = validity !== undefined || typeId === arrow.Type.Null || typeId === arrow.Type.Union
  return { field: arrow.field(name, content.type, isNullable, metadata), cells: cells as never }
}

function nulls(name: string, length: number): LogicalColumn {
  const type = arrow.nullType()
  return { field: arrow.field(name, type), cells: { type, length, nullCount: length } as never }
}

function packBits(bytes: Uint8Array): Uint8Array {
  const bits = new Uint8Array((bytes.length + 7) >> 3)
  for (let i = 0; i < bytes.length; i++) bits[i >> 3] |= bytes[i] << (i & 7)
  return bits
}

function instantContent({ unit, width }: PrimitiveInfo, values: Column['values']): Content {
  if (unit === DAY) return { type: arrow.dateDay(), values: new Int32Array(values as Uint16Array) }
  const type = arrow.timestamp(unit === 1n ? arrow.TimeUnit.MICROSECOND : arrow.TimeUnit.SECOND, 'UTC')
  if (width === 8) return { type, values }
  const words = new Uint32Array(2 * values.length)
  for (let i = 0; i < values.length; i++) words[2 * i] = values[i] as number
  return { type, values: words }
}

function primitiveContent(info: PrimitiveInfo, { values, offsets }: Column): Content {
  switch (info.family) {
    case 'bool':
      return { type: arrow.bool(), values: packBits(values as Uint8Array) }
    case 'integer':
      return { type: arrow.int((info.width * 8) as arrow.IntBitWidth, info.min < 0n), values }
    case 'float':
      return { type: info.width === 4 ? arrow.float32() : arrow.float64(), values }
    case 'instant':
      return instantContent(info, values)
    case 'interval':
      return { type: arrow.duration(arrow.TimeUnit.MICROSECOND), values }
    case 'uuid': {
      const ordered = new Uint8Array(values.length)
      for (let i = 0; i < ordered.length; i++) ordered[i] = values[(i & ~15) + UUID_ORDER[i & 15]] as number
      return { type: arrow.fixedSizeBinary(16), extension: 'arrow.uuid', values: ordered }
    }
    case 'bytes':
    case 'yson':
      return { type: arrow.binary(), values, offsets }
    case 'json':
      return { type: arrow.utf8(), extension: 'arrow.json', values, offsets }
    default:
      return { type: arrow.utf8(), values, offsets }
  }
}

function enumContent(type: VariantType, column: Column): Content {
  const names = namesOf(type)!.map((name) => utf8Encoder().encode(name))
  const choices = column.values as Int32Array
  const offsets = new Int32Array(column.length + 1)
  for (let i = 0; i < choices.length; i++) offsets[i + 1] = offsets[i] + names[choices[i]].length
  const values = new Uint8Array(offsets[column.length])
  for (let i = 0; i < choices.length; i++) values.set(names[choices[i]], offsets[i])
  return { type: arrow.utf8(), values, offsets }
}

/** A dense union with one more child, of NULLs. That also takes the cells under a NULL struct, which lead nowhere. */
function variantContent(type: VariantType, column: Column, isPresent: IsPresent): Content {
  const children = column.children.map((child, i) => logicalColumn(namesOf(type)?.[i] ?? `field${i}`, child))
  if (children.length >= MAX_UNION_CHILDREN) {
    throw new RangeError(`An Arrow union cannot hold a Variant of more than ${MAX_UNION_CHILDREN - 1} alternatives`)
  }
  const typeIds = new Int8Array(column.values as Int32Array)
  const offsets = column.offsets!.slice()
  let absent = 0
  for (let i = 0; i < column.length; i++) {
    if (isPresent(i)) continue
    typeIds[i] = children.length
    offsets[i] = absent++
  }
  children.push(nulls('', absent))
  return { type: arrow.union(arrow.UnionMode.Dense, fieldsOf(children)), typeIds, offsets, children }
}

function listContent(offsets: Int32Array | undefined, item: LogicalColumn): Content {
  return { type: arrow.list(item.field), offsets, children: [item] }
}

/** A map, or a list of pairs if a key may be NULL, which a map forbids. A Set is a list of its keys. */
function dictContent({ offsets, children: [key, value] }: Column): Content {
  if (value.type.kind === TypeKind.VOID) return listContent(offsets, logicalColumn('item', key))
  const children = [logicalColumn('key', key), logicalColumn('value', value)]
  const pairs = { type: new TupleType([key.type, value.type]), length: key.length, nullCount: 0, validity: undefined }
  const entries = assemble('entries', pairs, { type: arrow.struct(fieldsOf(children)), children })
  if (children[0].field.nullable) return listContent(offsets, entries)
  return {
    type: { typeId: arrow.Type.Map, keysSorted: false, children: [entries.field] } as never,
    offsets,
    children: [entries],
  }
}

type IsPresent = (index: number) => boolean

function contentFor(column: Column, isPresent: IsPresent): Content {
  const type: Type = contentOf(column.type)
  const { values, offsets } = column
  switch (type.kind) {
    case TypeKind.PRIMITIVE:
      return primitiveContent(primitiveInfo(type.id), column)
    case TypeKind.DECIMAL:
      return { type: arrow.decimal128(type.precision, type.scale), values }
    case TypeKind.PG_TYPE:
      return { type: arrow.utf8(), values, offsets }
    case TypeKind.LIST:
      return listContent(offsets, logicalColumn('item', column.children[0]))
    case TypeKind.EMPTY_LIST:
    case TypeKind.EMPTY_DICT:
      return listContent(new Int32Array(column.length + 1), nulls('item', 0))
    case TypeKind.TUPLE:
    case TypeKind.STRUCT: {
      const names = type.kind === TypeKind.STRUCT ? type.names : undefined
      const children = column.children.map((child, i) => logicalColumn(names?.[i] ?? `field${i}`, child, isPresent))
      return { type: arrow.struct(fieldsOf(children)), children }
    }
    case TypeKind.DICT:
      return dictContent(column)
    case TypeKind.VARIANT:
      return isEnum(type) ? enumContent(type, column) : variantContent(type, column, isPresent)
    default:
      return { type: arrow.nullType() }
  }
}

/** `hasParent` tells the cells whose struct is not NULL. The result may hold views of the column's memory. */
export function logicalColumn(name: string, column: Column, hasParent: IsPresent = () => true): LogicalColumn {
  const { validity } = column
  const isPresent: IsPresent = validity ? (i) => ((validity[i >> 3] >> (i & 7)) & 1) === 1 && hasParent(i) : hasParent
  return assemble(name, column, contentFor(column, isPresent))
}
