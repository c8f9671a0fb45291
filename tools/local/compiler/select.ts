import { queryError } from '../failure.js'
import type { Query, Select } from '../parser/ast.js'
import { cellCodec } from '../store/cells.js'
import { implicitConversion } from '../values/convert.js'
import { NULL, type Row, sortByName } from '../values/types.js'
import { type Clauses, compileClauses } from './clauses.js'
import { commonTypeOf, type Expr, type Run, SqlBuilder, unify } from './expr.js'
import { compileExpression } from './expressions.js'
import { lockFor } from './locks.js'
import { load, type PlanNode, type Relation, type Scope } from './scope.js'

/** Rows that are already at hand, and that are only filtered and mapped, need not pass through SQLite. */
function runDirectly({ from, outputs, where, limit, offset }: Clauses): Relation['rows'] {
  const [source] = from.sources
  return (run) => {
    const result: Row[] = []
    const end = offset(run) + limit(run)
    for (const row of source?.relation?.rows(run) ?? [[]]) {
      if (result.length >= end) break
      load(source, row)
      if (where.every((condition) => condition.evaluate(run))) result.push(outputs.map((each) => each.evaluate(run)))
    }
    return result.slice(offset(run))
  }
}

function toSql(
  { from, outputs, where, keys, having, order, isDistinct, limit, offset }: Clauses,
  builder: SqlBuilder,
): string {
  const clause = (keyword: string, parts: string[], separator = ', '): string =>
    parts.length > 0 ? ` ${keyword} ${parts.join(separator)}` : ''
  const all = (exprs: Expr[]): string[] => exprs.map((expr) => builder.sql(expr))
  const sorting = order.map(({ expr, isDescending }) => builder.sql(expr) + (isDescending ? ' DESC' : ''))
  const [{ table, columns, keyNames }] = from.sources
  // A small table is one shard, which the server reads in key order.
  if (table && from.sources.length === 1 && !keys && !isDistinct && order.length === 0) {
    sorting.push(...all(keyNames.map((name) => columns[table.positionOf(name)])))
  }
  const cells = all(outputs).map((sql, i) => `${sql} AS r${i}`)
  // SQLite tells an aggregate query by its result columns.
  if (keys?.length === 0) cells.push('count(*) AS grouped')
  return (
    `SELECT ${isDistinct ? 'DISTINCT ' : ''}${cells.join(', ')} FROM ${from.sql(builder)}` +
    clause('WHERE', all(where), ' AND ') +
    clause('GROUP BY', all(keys ?? [])) +
    clause('HAVING', all(having ? [having] : [])) +
    clause('ORDER BY', sorting) +
    // With a bare parameter as its limit, SQLite would compile the statement again at every run.
    ` LIMIT ${builder.bind(limit)} + 0 OFFSET ${builder.bind(offset)} + 0`
  )
}

function compileSelect(select: Select, scope: Scope, isInner: boolean): Relation {
  const clauses = compileClauses(select, scope)
  if (isInner && select.orderBy && !select.limit) {
    const message = 'ORDER BY without LIMIT in subquery will be ignored'
    scope.compilation.warnings.push({ message, code: 4504, at: select.at, isWarning: true })
    clauses.order = []
  }
  const { from, outputs, where, keys, order, isDistinct } = clauses
  const columns = outputs.map(({ name, type, untyped }) => ({ name, type, untyped }))
  const locks = from.sources.map((source) => lockFor(source, from.sources[0], where))
  const scans = from.sources.map(
    ({ table, relation }, i): PlanNode => relation?.plan ?? { 'Node Type': locks[i].operation, Table: table!.path },
  )
  const steps = {
    Join: scans.length > 1,
    Filter: where.length > 0,
    Aggregate: keys || isDistinct,
    Sort: order.length > 0,
  }
  const [plan = { 'Node Type': 'ConstantExpr' }] = Object.entries({ ...steps, Limit: select.limit }).reduce(
    (Plans, [name, isUsed]) => (isUsed ? [{ 'Node Type': name, Plans }] : Plans),
    scans,
  )
  const isPlain = !steps.Join && !steps.Aggregate && !steps.Sort && !clauses.hasWindows && !from.sources[0]?.table
  if (isPlain || !select.from) return { columns, plan, rows: runDirectly(clauses) }

  const builder = new SqlBuilder()
  const sql = toSql(clauses, builder)
  scope.compilation.sql.push(sql)
  const codecs = outputs.map(({ type }) => cellCodec(type))
  const rows = (run: Run): Row[] => {
    const { transaction } = run
    if (!transaction) throw queryError('A subquery is not allowed here', select.at)
    for (const [i, { table }] of from.sources.entries()) {
      if (table) transaction.lock(table, (row) => locks[i].covers(run, row))
    }
    const cells = builder.cells.map((cell) => cell(run))
    const found = transaction.select(sql, cells, (call) => builder.calls[call[0] as number](run, call))
    for (const { table } of from.sources) if (table) run.access(table.path).reads += found.length
    return found.map((row) => codecs.map((codec, i) => codec.decode(row[i])))
  }
  return { columns, plan, rows }
}

/** UNION ALL matches columns by name, and a column that some part lacks is NULL there. Past the parts' common start they go by name. */
function compileUnion(parts: Relation[], at: number): Relation {
  const names = new Set(parts.flatMap(({ columns }) => columns.map(({ name }) => name)))
  const position = (part: Relation, name: string): number => part.columns.findIndex((column) => column.name === name)
  const typeIn = (part: Relation, name: string) => part.columns[position(part, name)]?.type ?? NULL
  const all = [...names].map((name) => {
    const types = parts.map((part) => typeIn(part, name))
    return { name, type: commonTypeOf(types, at) }
  })
  const shared = all.findIndex(({ name }, i) => parts.some((part) => position(part, name) !== i))
  const columns = shared < 0 ? all : [...all.slice(0, shared), ...sortByName(all.slice(shared))]
  const readers = parts.map((part) => {
    const positions = columns.map(({ name }) => position(part, name))
    const converts = columns.map(({ name, type }) => implicitConversion(typeIn(part, name), type)!)
    return (run: Run) => part.rows(run).map((row) => converts.map((convert, i) => convert(row[positions[i]] ?? null)))
  })
  const plan = { 'Node Type': 'UnionAll', Plans: parts.map((part) => part.plan) }
  return { columns, plan, rows: (run) => readers.flatMap((read) => read(run)) }
}

function compileValues({ rows, names, at }: Query & { kind: 'values' }, scope: Scope): Relation {
  const width = names?.length ?? rows[0].length
  if (width === 0 || rows.some((row) => row.length !== width))
    throw queryError('All VALUES items should have same size', at)
  const cells = rows.map((row) => row.map((node) => compileExpression(node, scope)))
  const columns = rows[0].map((_, i) =>
    unify(
      cells.map((row) => row[i]),
      at,
    ),
  )
  return {
    columns: columns.map(([{ type }], i) => ({ name: names?.[i] ?? `column${i}`, type })),
    rows: (run) => rows.map((_, i) => columns.map((column) => column[i].evaluate(run))),
    plan: { 'Node Type': 'ConstantExpr' },
  }
}

/** Only a query whose rows go to the client is not `isInner`. */
export function compileQuery(query: Query, outer: Scope, isInner = true): Relation {
  const scope = { ...outer, columns: undefined }
  if (query.kind === 'select') return compileSelect(query, scope, isInner)
  if (query.kind === 'values') return compileValues(query, scope)
  const parts = query.parts.map((part) => compileQuery(part, scope))
  return compileUnion(parts, query.at)
}
