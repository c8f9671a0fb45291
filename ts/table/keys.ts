// Keys, from the forms that users write to the types of a table's key columns.
import { isPlainObject } from '../query/statement.js'
import { memberStep, ValueError } from '../value/error.js'
import type { ColumnInfo } from '../value/index.js'
import { bindValue } from '../value/parameter.js'
import { ListType, OptionalType, StructType, TupleType, type Type, TypeKind } from '../value/type.js'
import type { Key } from './definition.js'

/** What the types of keys and rows are taken from. */
export interface KeyedColumns<Column extends ColumnInfo = ColumnInfo> {
  readonly columns: readonly Column[]
  readonly primaryKey: readonly string[]
}

export const nullable = (type: Type): Type =>
  type.kind === TypeKind.OPTIONAL || type.kind === TypeKind.PG_TYPE ? type : new OptionalType(type)

export const structOf = (columns: readonly ColumnInfo[]): StructType =>
  new StructType(
    columns.map(({ name }) => name),
    columns.map(({ type }) => type),
  )

export function keyColumns({ columns, primaryKey }: KeyedColumns): ColumnInfo[] {
  return primaryKey.map((name) => columns.find((column) => column.name === name)!)
}

/** The values of at least the first `least` key columns, in key order. */
export function keyValues(name: string, key: Key, primaryKey: readonly string[], least: number): readonly unknown[] {
  let values = Array.isArray(key) ? key : [key]
  const byName = key as Record<string, unknown>
  if (isPlainObject(key)) {
    const names = Object.keys(byName)
    const stray = names.find((column) => !primaryKey.includes(column))
    if (stray !== undefined) throw new ValueError('it is not a key column', undefined, name + memberStep(stray))
    values = primaryKey.slice(0, names.length).map((column) => byName[column])
  }
  if (values.length > primaryKey.length) {
    throw new ValueError(`it has ${values.length} values, but the key is (${primaryKey.join(', ')})`, undefined, name)
  }
  // A forgotten value must not pass for NULL, which is a valid key.
  const gap = values.indexOf(undefined)
  if (gap < 0 && values.length >= least) return values
  throw new ValueError('it is missing', undefined, name + memberStep(primaryKey[gap < 0 ? values.length : gap]))
}

/** A key or its first columns as the `Ydb.TypedValue` of a Tuple. */
export function bindKeyPrefix(name: string, key: Key, table: KeyedColumns): Uint8Array {
  const values = keyValues(name, key, table.primaryKey, 1)
  const types = keyColumns(table).map(({ type }) => nullable(type))
  return bindValue(name, values, { type: new TupleType(types.slice(0, values.length)) }).bytes
}

/** Whole keys as the `Ydb.TypedValue` of a List of Structs. */
export function bindKeys(keys: readonly Key[], table: KeyedColumns): Uint8Array {
  const { primaryKey } = table
  const structs = keys.map((key, index) => {
    const values = keyValues(`keys[${index}]`, key, primaryKey, primaryKey.length)
    return Object.fromEntries(primaryKey.map((column, position) => [column, values[position]]))
  })
  return bindValue('keys', structs, { type: new ListType(structOf(keyColumns(table))) }).bytes
}
