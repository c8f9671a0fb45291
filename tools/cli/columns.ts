// Finds a table's columns by the names that people give them.
import type { ColumnDescription } from '../../ts/table/index.js'

type Columns = readonly ColumnDescription[]

const folded = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_-]/g, '')

/** The column with this very name, or else the only one that differs just in case, spaces, `_` and `-`. */
export function columnFinder(columns: Columns): (name: string) => ColumnDescription | undefined {
  const exact = new Map(columns.map((column) => [column.name, column]))
  const loose = new Map<string, ColumnDescription | undefined>()
  for (const column of columns) loose.set(folded(column.name), loose.has(folded(column.name)) ? undefined : column)
  return (name) => exact.get(name) ?? loose.get(folded(name))
}

export const listed = (columns: Columns): string => columns.map(({ name }) => name).join(', ')

/** The columns that `--columns` names. */
export function columnsNamed(names: readonly string[], columns: Columns): ColumnDescription[] {
  const find = columnFinder(columns)
  const found = names.map((name) => {
    const column = find(name)
    if (!column) throw new Error(`--columns names ${JSON.stringify(name)}, but the table has only ${listed(columns)}`)
    return column
  })
  return [...new Set(found)]
}
