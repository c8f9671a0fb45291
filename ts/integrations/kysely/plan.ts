// What the compiler tells the connection besides the text. Compiling is synchronous, so types are found later.
import type { CompiledQuery } from 'kysely'
import type { ColumnTypes } from './catalog.js'

/** The tables that have been described, by their paths in the query. */
export type Tables = ReadonlyMap<string, ColumnTypes>

/** A column that a name in the query may stand for. */
export interface ColumnPath {
  readonly table: string
  readonly column: string
}

/** How a parameter is used with a column. Of several candidates, the first that exists counts. */
export interface ColumnHint {
  /**
   * - `store`: it is the column's new value; `compute`: it is part of the expression that gives that value
   * - `compare`: it is compared with the column; `member`: it is the list of an IN
   * - `operand`: it is the other side of an arithmetic operator
   */
  readonly use: 'store' | 'compute' | 'compare' | 'member' | 'operand'
  readonly candidates: readonly ColumnPath[]
}

/** Where a parameter's type comes from. `rows` is an array of objects to write, and `count` a LIMIT or an OFFSET. */
export type Hint =
  | ColumnHint
  | { readonly use: 'rows'; readonly table: string; readonly columns: readonly string[] }
  | { readonly use: 'count' }

export function columnsOf(hint: Hint | undefined): readonly ColumnPath[] {
  if (hint?.use === 'rows') return hint.columns.map((column) => ({ table: hint.table, column }))
  return hint && hint.use !== 'count' ? hint.candidates : []
}

export interface Plan {
  /** By the index of the parameter. */
  readonly hints: (Hint | undefined)[]
  /** The number of rows written, or where to read it: a first result set of its own, or the length of the result. */
  affected?: number | 'counted' | 'returned'
  /** The result's names with their columns, since RETURNING takes no aliases. */
  returned?: readonly (readonly [name: string, column: string])[]
  /** The text depends on which columns these tables have, so it is compiled again once that is known. */
  revision?: { readonly tables: ReadonlySet<string>; compile(tables: Tables): PlannedQuery }
  explains?: boolean
  changesSchema?: boolean
  /** YQL has no statement for directories. */
  directory?: { readonly action: 'create' | 'drop'; readonly path: string; readonly isLenient: boolean }
}

export interface PlannedQuery extends CompiledQuery {
  /** Absent from `CompiledQuery.raw`. */
  readonly plan?: Plan
}
