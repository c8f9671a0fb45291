import { queryError, unsupported } from '../failure.js'
import type { Call, Expression, Select } from '../parser/ast.js'
import { DOUBLE, isNullable, nullable, optional, UINT64, type YqlType } from '../values/types.js'
import { checkArity, compileAggregate, isAggregate } from './aggregates.js'
import { derive, type Expr, expectComparable, fromInput, type SqlBuilder, sortKey } from './expr.js'
import type { Scope } from './scope.js'

/** SQLite's name, the least and most arguments, and the type if it is not that of the first argument. */
const FUNCTIONS = new Map<string, [string, number, number, YqlType?]>([
  ['rownumber', ['row_number', 0, 0, UINT64]],
  ['rank', ['rank', 0, 1, UINT64]],
  ['denserank', ['dense_rank', 0, 1, UINT64]],
  ['percentrank', ['percent_rank', 0, 1, DOUBLE]],
  ['cumedist', ['row_number', 0, 0, DOUBLE]],
  ['ntile', ['ntile', 1, 1, UINT64]],
  ['lag', ['lag', 1, 2]],
  ['lead', ['lead', 1, 2]],
  ['firstvalue', ['first_value', 1, 1]],
  ['lastvalue', ['last_value', 1, 1]],
  ['nthvalue', ['nth_value', 2, 2]],
])

export const isWindowFunction = (name: string): boolean => FUNCTIONS.has(name)

function boundSql(rows: number): string {
  return `${Number.isFinite(rows) ? Math.abs(rows) : 'UNBOUNDED'} ${rows < 0 ? 'PRECEDING' : 'FOLLOWING'}`
}

/** A call with OVER. `compile` sees the rows of the window, which are groups if the query has any. */
export function compileWindowCall(
  node: Call,
  select: Select,
  { pragmas }: Scope,
  compile: (node: Expression) => Expr,
): Expr {
  const { name, spelling, at } = node
  const window =
    typeof node.over === 'string' ? select.windows?.find((each) => each.name === node.over)?.window : node.over
  if (!window) throw queryError(`Unable to find window specification for window '${node.over}'`, at)
  if (node.isDistinct) throw unsupported('DISTINCT over a window', at)
  const partition = window.partitionBy.map((key) => expectComparable(compile(key), key.at))
  const order = window.orderBy.map(({ value }) => sortKey(compile(value), value.at))
  const [first, last] = window.frame
  const partitionSql = (builder: SqlBuilder): string =>
    `PARTITION BY ${['NULL', ...partition.map((key) => builder.sql(key))]}`
  const over = (builder: SqlBuilder): string => {
    const sorting = order.map((key, i) => builder.sql(key) + (window.orderBy[i].isDescending ? ' DESC' : ''))
    return ` OVER (${partitionSql(builder)} ORDER BY ${[...sorting, 'NULL']}
      ROWS BETWEEN ${boundSql(first)} AND ${boundSql(last)})`
  }
  const args = node.args.map(compile)
  if (isAggregate(name)) return compileAggregate(node, args, first > 0 || last < 0, over)
  if (!isWindowFunction(name)) throw queryError(`Expected a window or aggregation function, but got: ${spelling}`, at)
  const [sqlName, least, most, own] = FUNCTIONS.get(name)!
  checkArity(node, least, most)
  const isRank = name.endsWith('rank')
  if (isRank && args.length > 0) throw unsupported(`${spelling} with an argument`, at)
  const rows = args[own ? 0 : 1]
  if (rows && !(typeof rows.untyped === 'bigint' && rows.untyped >= (most === least ? 1n : 0n))) {
    throw unsupported(`${spelling} with a count of rows that is not a positive literal`, at)
  }
  // YDB's CUME_DIST is the row's number over the partition's size, so tied rows differ.
  const sql = (builder: SqlBuilder): string =>
    `${sqlName}(${args.map((arg) => builder.sql(arg))})${over(builder)}` +
    (name === 'cumedist' ? ` * 1.0 / count(*) OVER (${partitionSql(builder)})` : '')
  // SQLite's own fractions are not in the form of a cell.
  const expr =
    own === DOUBLE ? { ...fromInput(own, sql, Number), sql: undefined } : fromInput(own ?? nullable(args[0].type), sql)
  if (!isRank || pragmas.includes('AnsiRankForNullableKeys') || !order.some(({ type }) => isNullable(type))) return expr
  return derive(optional(expr.type), [expr, ...order], (run) => {
    if (order.every((key) => key.evaluate(run) !== null)) return expr.evaluate(run)
    throw unsupported(`${spelling} over a NULL key without PRAGMA AnsiRankForNullableKeys`, at)
  })
}
