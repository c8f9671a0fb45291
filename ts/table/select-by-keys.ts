// The ReadRows of mid-2024 servers sends NULL as an empty value. A query reads the same rows rightly.
import type { Batch } from '../value/index.js'
import { contentOf, ListType, TupleType, TypeKind } from '../value/type.js'
import { typed } from '../value/wrappers/typed.js'
import { quoteIdentifier } from '../yql/quote.js'
import type { Key } from './definition.js'
import { keyColumns, keyValues } from './keys.js'
import type { Shape } from './shapes.js'

/** Such a server gives itself away: a column that may hold NULL comes with a type that may not. */
export function dropsNull({ columns: read }: Batch<unknown>, { columns }: Shape): boolean {
  return read.some(
    ({ name, type }) =>
      type.kind !== TypeKind.OPTIONAL &&
      columns.some((column) => column.name === name && column.type.kind === TypeKind.OPTIONAL),
  )
}

/** The query for the rows that have these keys, with its arguments. */
export function selectByKeys(path: string, shape: Shape, keys: readonly Key[], names: readonly string[]) {
  const { primaryKey } = shape
  const tuples = keys.map((key, index) => keyValues(`keys[${index}]`, key, primaryKey, primaryKey.length))
  if (tuples.some((tuple) => tuple.includes(null))) {
    throw new Error("This server's ReadRows does not tell NULL from an empty value; read a NULL key with a query")
  }
  const types = keyColumns(shape).map(({ type }) => contentOf(type))
  const list =
    types.length > 1 ? typed(new ListType(new TupleType(types)), tuples) : typed(new ListType(types[0]), tuples.flat())
  const listOf = (some: readonly string[]): string => some.map(quoteIdentifier).join(', ')
  const selected = names.length > 0 ? listOf(names) : '*'
  const text = `SELECT ${selected} FROM ${quoteIdentifier(path)} WHERE (${listOf(primaryKey)}) IN $keys`
  return { text, args: { keys: list } }
}
