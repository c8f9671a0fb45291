// What each clause of a SELECT may see, by the rules of YDB's translator.
import { queryError, typeError } from '../failure.js'
import { type Aliased, type Call, type Expression, hasNode, type Select, type SelectItem } from '../parser/ast.js'
import { isResource, mentions, optional, sortByName, typeName, UINT64 } from '../values/types.js'
import { compileAggregate, isAggregate } from './aggregates.js'
import { coalesce } from './builtins/basic.js'
import { coerce, type Expr, expectBool, expectComparable, type Run, sortKey } from './expr.js'
import { compileExpression } from './expressions.js'
import type { Column, Columns, Scope } from './scope.js'
import { compileFrom, conjuncts, type From } from './sources.js'
import { compileWindowCall } from './windows.js'

/** The clauses of a SELECT, type-checked. */
export interface Clauses {
  from: From
  outputs: Column[]
  where: Expr[]
  /** Empty for aggregates without GROUP BY, and undefined without aggregates. */
  keys?: Expr[]
  having?: Expr
  hasWindows: boolean
  order: { expr: Expr; isDescending: boolean }[]
  isDistinct: boolean
  limit(run: Run): number
  offset(run: Run): number
}

/** A key of GROUP BY. */
interface Key {
  expr: Expr
  alias?: string
}

const hasCall = (tree: unknown, test: (node: Call) => boolean): boolean =>
  hasNode(tree, (node) => node.kind === 'call' && test(node))
const isGroupAggregate = ({ name, over }: Call): boolean => isAggregate(name) && !over

/** Compiles a key of GROUP BY or ORDER BY, which must name a column and no aggregate. */
function compileKey(node: Expression, clause: string, scope: Scope, columns: Columns): Expr {
  if (hasCall(node, isGroupAggregate)) throw queryError(`Unable to ${clause} aggregated values`, node.at)
  let isConstant = true
  const find: Columns['find'] = (...reference) => {
    isConstant = false
    return columns.find(...reference)
  }
  const expr = compileExpression(node, { ...scope, columns: { find } })
  if (isConstant) throw queryError(`Unable to ${clause} constant expression`, node.at)
  return expr
}

function compileGroupKeys(groupBy: Aliased[], from: From, scope: Scope): Key[] {
  const seen = new Set<Expr | string>()
  return groupBy.map(({ value, alias }) => {
    const expr = expectComparable(compileKey(value, 'GROUP BY', scope, from), value.at)
    if (seen.has(alias ?? expr))
      throw queryError(`Duplicate grouping column: ${alias ?? (expr as Column).name}`, value.at)
    seen.add(alias ?? expr)
    return { expr, alias }
  })
}

/** What a SELECT can see after grouping: its keys, by name alone, and aggregates. */
function groupedColumns(rows: Scope, keys: Key[]): Columns {
  return {
    find(name, qualifier, at) {
      const column = rows.columns!.find(name, qualifier, at)
      if (!column || keys.some(({ expr }) => expr === column)) return column
      throw queryError(
        `Column \`${name}\` must either be a key column in GROUP BY or it should be used in aggregation function`,
        at,
      )
    },
    summarize(node) {
      if (node.over) throw queryError(`Window function ${node.spelling} is not allowed here`, node.at)
      return compileAggregate(
        node,
        node.args.map((arg) => compileExpression(arg, rows)),
        keys.length === 0,
      )
    },
  }
}

/** The columns of each `*`. Those of one name on which the sources are joined come once, in the first. */
function expandStars(select: Select, from: From, keys?: Key[]): Map<SelectItem, Column[]> {
  const left = new Set(
    select.without?.map(({ name, qualifier }) => {
      if (from.isJoin && !qualifier) throw queryError('Expected correlation name for WITHOUT in JOIN', select.at)
      const column = from.find(name, qualifier, select.at)
      if (!column) throw queryError(`Unknown correlation name: ${qualifier}`, select.at)
      return column
    }),
  )
  const isKept = (column: Expr): boolean =>
    !left.has(column) && (keys?.some(({ expr, alias }) => expr === column && !alias) ?? true)
  const stars = select.items.filter((item) => 'star' in item)
  const expanded = stars.map(({ qualifier, at }) => {
    const sources = from.visible.filter(({ alias }) => qualifier === undefined || alias === qualifier)
    if (sources.length === 0) throw queryError(`Unknown source for '*': ${qualifier ?? 'FROM is missing'}`, at)
    return sources.flatMap(({ columns }) => columns.filter(isKept))
  })
  const computed = (keys ?? []).flatMap(({ expr, alias }, i) =>
    alias || !('name' in expr) ? { ...expr, name: alias ?? `group${i}` } : [],
  )
  const merge = (column: Column): Column[] => {
    const twins = expanded.flat().filter((other) => other.name === column.name && from.sameKeys.has(other.inputs[0]))
    if (twins.length < 2 || !twins.includes(column)) return [column]
    return column === twins[0] ? [{ ...coalesce(twins, select.at), name: column.name }] : []
  }
  return new Map(
    stars.map((star, i) => {
      const columns = [...expanded[i].flatMap(merge), ...(star.qualifier === undefined ? computed : [])]
      return [star, star.keepsOrder ? columns : sortByName(columns)]
    }),
  )
}

function compileOutputs(select: Select, from: From, scope: Scope, keys?: Key[]): Column[] {
  const stars = expandStars(select, from, keys)
  const outputs = select.items.flatMap((item, position): Column[] => {
    if ('star' in item) return stars.get(item)!
    const { value } = item
    let name = value.kind === 'column' ? value.name : `column${position}`
    if (value.kind === 'member' && value.of.kind === 'column')
      name = from.isJoin ? `${value.of.name}.${value.name}` : value.name
    return [{ ...compileExpression(value, scope), name: item.alias ?? name }]
  })
  const repeated = outputs.find(({ name }, i) => outputs.findIndex((other) => other.name === name) < i)
  if (repeated) throw queryError(`Unable to use duplicate column names. Collision in name: ${repeated.name}`, select.at)
  if (outputs.length === 0) throw queryError('The query selects no columns', select.at)
  for (const output of outputs) {
    if (mentions(output.type, isResource))
      throw typeError(`Expected persistable data, but got: ${typeName(output.type)}`, select.at)
    if (select.isDistinct) expectComparable(output, select.at)
  }
  return outputs
}

/**
 * ORDER BY sorts the selected rows. Other columns are carried along for it, unless rows are merged. In a join, a `*` is
 * taken to select every column that WITHOUT does not name, though it drops their qualifiers.
 */
function orderedColumns(select: Select, from: From, outputs: Column[], isMerged: boolean): Columns {
  const isStarredJoin = from.isJoin && select.items.some((item) => 'star' in item)
  const find: Columns['find'] = (name, qualifier, at) => {
    if (qualifier !== undefined && !from.visible.some(({ alias }) => alias === qualifier)) return undefined
    const label = qualifier !== undefined && from.isJoin ? `${qualifier}.${name}` : name
    const suffixed = qualifier === undefined ? outputs.filter((output) => output.name.endsWith(`.${name}`)) : []
    const selected =
      outputs.find((output) => output.name === label) ?? (suffixed.length === 1 ? suffixed[0] : undefined)
    if (selected) return selected
    const isLeft = select.without?.some((each) => each.name === name && each.qualifier === qualifier)
    if (!isMerged && (!isStarredJoin || isLeft)) return from.find(name, qualifier, at)
    throw queryError(`Column ${label} is not in source column set`, at)
  }
  return { find }
}

function compileCount(node: Expression | undefined, scope: Scope, fallback: number): (run: Run) => number {
  const count = node && coerce(compileExpression(node, scope), optional(UINT64), node.at)
  return (run) => Math.min(Number(count?.evaluate(run) ?? fallback), Number.MAX_SAFE_INTEGER)
}

/** A vector index serves one kind of query: the nearest rows by its own metric. */
function checkVectorSearch({ orderBy = [], items, limit, at }: Select, metric: string): void {
  const [first] = orderBy
  const aliased = items.find(
    (item) => 'alias' in item && first?.value.kind === 'column' && item.alias === first.value.name,
  )
  const isSimilarity = metric.endsWith('Similarity')
  const fits = ({ name }: Call): boolean =>
    first.isDescending === isSimilarity
      ? name === metric
      : metric.includes('Cosine') && name === 'Knn::CosineSimilarity'
  if (limit && orderBy.length === 1 && hasCall(aliased ?? first.value, fits)) return
  throw queryError(
    `A read through this vector index needs ORDER BY ${metric}(...) ${isSimilarity ? 'DESC' : 'ASC'} and LIMIT`,
    at,
  )
}

export function compileClauses(select: Select, outer: Scope): Clauses {
  const { at, items, limit, offset, isDistinct = false } = select
  if (!select.from && select.where) throw queryError('Filtering is not allowed without FROM', select.where.at)
  if (offset && limit && compileExpression(limit, outer).type.kind === 'Null')
    throw typeError('OFFSET needs a LIMIT that is not NULL', limit.at)
  const from = compileFrom(select, outer)
  const isGrouped = select.groupBy || hasCall([items, select.having, select.windows], isGroupAggregate)
  const hasWindows = hasCall(items, ({ over }) => over !== undefined)
  if ((isGrouped || hasWindows) && !select.from) throw queryError('Aggregation is not allowed without FROM', at)
  if (select.having && !isGrouped && !isDistinct) {
    throw queryError('HAVING with meaning GROUP BY () should be with aggregation function.', select.having.at)
  }
  const keys = isGrouped ? compileGroupKeys(select.groupBy ?? [], from, outer) : undefined
  // The alias of a key hides a column of that name, in WHERE too.
  const find: Columns['find'] = (name, qualifier, place) =>
    keys?.find(({ alias }) => qualifier === undefined && alias === name)?.expr ?? from.find(name, qualifier, place)
  const rows: Scope = { ...outer, columns: { find } }
  const groups = keys ? { ...outer, columns: groupedColumns(rows, keys) } : rows
  const summarize = (node: Call): Expr =>
    node.over
      ? compileWindowCall(node, select, outer, (each) => compileExpression(each, groups))
      : groups.columns!.summarize!(node)
  const condition = (node: Expression, scope: Scope): Expr => expectBool(compileExpression(node, scope), node.at)
  const where = (select.where ? conjuncts(select.where) : []).map((node) => condition(node, rows))
  const having = select.having && condition(select.having, groups)
  const outputs = compileOutputs(select, from, { ...outer, columns: { ...groups.columns!, summarize } }, keys)
  const ordered = orderedColumns(select, from, outputs, isDistinct || keys !== undefined)
  const order = (select.orderBy ?? []).map(({ value, isDescending }) => ({
    expr: sortKey(compileKey(value, 'ORDER BY', outer, ordered), value.at),
    isDescending,
  }))
  const metric = from.sources[0]?.index?.metric
  if (metric) checkVectorSearch(select, metric)
  return {
    ...{ from, outputs, order, isDistinct, hasWindows, keys: keys?.map(({ expr }) => expr) },
    ...(keys ? { where, having } : { where: having ? [...where, having] : where }),
    limit: compileCount(limit, outer, Number.MAX_SAFE_INTEGER),
    offset: compileCount(offset, outer, 0),
  }
}
