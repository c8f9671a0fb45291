// The fields of an Arrow schema.
import { MAX_DEPTH } from '../../../../wasm/values/layout.js'
import { DecodeError } from '../../../base/errors.js'
import { damaged, type Table } from './flatbuffer.js'

/** The key of the field metadata that holds a YQL type. */
export const YQL_TYPE = 'ydb.type'
/** The key under which Arrow names a meaning that a plain type stands for. */
export const EXTENSION = 'ARROW:extension:name'

// biome-ignore format: a table
/** Each type in the order of its tag, with how many buffers and children it has. */
const KINDS = [
  ['null', 0, 0], ['int', 2, 0], ['float', 2, 0], ['binary', 3, 0], ['utf8', 3, 0], ['bool', 2, 0], ['decimal', 2, 0],
  ['date', 2, 0], ['time', 2, 0], ['timestamp', 2, 0], ['interval', 2, 0], ['list', 2, 1], ['struct', 1], ['union', 1],
  ['fixed_size_binary', 2, 0], ['fixed_size_list', 1, 1], ['map', 2, 1], ['duration', 2, 0], ['large_binary', 3, 0],
  ['large_utf8', 3, 0], ['large_list', 2, 1], ['run_end_encoded', 0, 2], ['binary_view', 2, 0], ['utf8_view', 2, 0],
  ['list_view', 3, 1], ['large_list_view', 3, 1],
] as const

/** A column, or a type inside one. */
export interface Field {
  readonly name: string
  readonly kind: (typeof KINDS)[number][0] | 'uint' | 'dense_union' | 'dictionary'
  readonly bufferCount: number
  /** Bytes for each cell of a fixed size, or items for each cell of a `fixed_size_list`. */
  readonly width: number
  /** The table that holds the rest of the type, such as a unit. */
  readonly details: Table
  readonly children: readonly Field[]
  readonly metadata: ReadonlyMap<string, string>
  /** What the cells of a `dictionary` are indexes into. */
  readonly dictionary?: { readonly id: number; readonly isSigned: boolean; readonly values: Field }
}

function widthOf(kind: Field['kind'], details: Table): number {
  switch (kind) {
    case 'int':
    case 'uint':
      return details.int(0) / 8
    case 'float':
      return 2 << details.short(0)
    case 'decimal':
      return details.int(2, 128) / 8
    case 'date':
      return details.short(0, 1) ? 8 : 4
    case 'timestamp':
    case 'duration':
      return 8
    case 'binary_view':
    case 'utf8_view':
      return 16
    case 'fixed_size_binary':
    case 'fixed_size_list':
      return details.int(0)
    default:
      return 0
  }
}

/** Such as `int32`, `fixed_size_binary(16)` or `struct`. */
export function typeName({ kind, width }: Pick<Field, 'kind' | 'width'>): string {
  if (kind === 'int' || kind === 'uint' || kind === 'float') return `${kind}${width * 8}`
  return kind === 'fixed_size_binary' ? `${kind}(${width})` : kind
}

/** Reads a Schema table, out of metadata that takes `size` bytes. */
export function readFields(schema: Table, size: number): Field[] {
  // Offsets may lead to one table or string many times over, which must not multiply the work.
  let budget = 4 * size
  function spend(cost: number): void {
    budget -= cost
    if (budget < 0) throw damaged('its schema repeats itself')
  }

  function text(table: Table, slot: number): string {
    const value = table.string(slot)
    spend(4 + value.length)
    return value
  }

  function readField(table: Table, depth: number): Field {
    // A Dict takes two levels.
    if (depth > 2 * MAX_DEPTH) throw new DecodeError(`The Arrow schema nests more than ${2 * MAX_DEPTH} levels deep`)
    const name = text(table, 0)
    const known = KINDS[table.byte(2) - 1]
    const details = table.table(3)
    if (!known || !details) throw new DecodeError(`The Arrow field ${JSON.stringify(name)} has an unknown type`)
    let kind: Field['kind'] = known[0]
    if (kind === 'int' && !details.byte(1)) kind = 'uint'
    if (kind === 'union' && details.short(0)) kind = 'dense_union'
    const children = table.tables(5).map((child) => readField(child, depth + 1))
    const width = widthOf(kind, details)
    if (children.length !== (known[2] ?? children.length) || width < 0) throw damaged(`a ${kind} type is malformed`)
    const metadata = new Map(table.tables(6).map((pair) => [text(pair, 0), text(pair, 1)]))
    const bufferCount = kind === 'dense_union' ? 2 : known[1]
    const values: Field = { name, kind, bufferCount, width, details, children, metadata }
    const encoding = table.table(4)
    if (!encoding) return values
    const index = encoding.table(1)
    const dictionary = { id: encoding.long(0), isSigned: index?.byte(1) !== 0, values }
    return { ...values, kind: 'dictionary', bufferCount: 2, width: (index?.int(0) ?? 32) / 8, children: [], dictionary }
  }

  if (schema.short(0)) throw new DecodeError('Big-endian Arrow data is not supported')
  return schema.tables(1).map((field) => readField(field, 1))
}
