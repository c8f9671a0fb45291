import { annotationError, queryError, Status, typeError } from '../failure.js'
import type { Expression, Flatten, Join, Select, Source, View } from '../parser/ast.js'
import { call } from '../parser/names.js'
import { rowsToJson } from '../store/cells.js'
import { sqlNames } from '../store/table.js'
import { Transaction } from '../store/transaction.js'
import { type Datum, NULL, nullable, type Row, required, typeName, unbox, type YqlType } from '../values/types.js'
import { equality } from './builtins/operators.js'
import { type Expr, fromInput, type Input, memoize, type SqlBuilder } from './expr.js'
import { compileExpression } from './expressions.js'
import {
  type BoundSource,
  type Column,
  type Columns,
  dereference,
  findTable,
  pathOf,
  type Relation,
  type Scope,
  scopeAfter,
} from './scope.js'
import { compileQuery } from './select.js'

export interface From extends Columns {
  sources: BoundSource[]
  /** The sources that no SEMI or ONLY join has used up. */
  visible: BoundSource[]
  isJoin: boolean
  /** The columns that are joined to one of their own name. */
  sameKeys: Set<Input>
  sql(builder: SqlBuilder): string
}

function listRelation(node: Expression, scope: Scope): Relation {
  const { type, evaluate } = compileExpression(node, scope)
  if (type.kind !== 'List' || type.item.kind !== 'Struct') {
    throw typeError(`Expected a list of structs in AS_TABLE, but got: ${typeName(type)}`, node.at)
  }
  return { columns: type.item.members, rows: (run) => evaluate(run) as Row[], plan: { 'Node Type': 'ConstantExpr' } }
}

/** The type of a container's items, and how to list them. */
function unpacker(container: YqlType, kind: Flatten['kind'], at: number): [YqlType, (value: Datum) => Row] {
  const type = kind === 'List' || kind === 'Dict' ? required(container) : container
  const items = (value: Datum): Row => (value ?? []) as Row
  if (type.kind === 'List' && (kind ?? 'List') === 'List') return [type.item, items]
  if (type.kind === 'Dict' && (kind ?? 'Dict') === 'Dict')
    return [{ kind: 'Tuple', items: [type.key, type.payload] }, items]
  if (type.kind === 'Optional' && (kind === 'Optional' || (!kind && !/List|Dict/.test(type.item.kind)))) {
    return [type.item, (value) => (value === null ? [] : [unbox(type.item, value)])]
  }
  const wanted =
    kind ?? (type.kind === 'Optional' ? 'FLATTEN LIST BY or FLATTEN OPTIONAL BY' : 'list, dict or optional')
  throw typeError(`FLATTEN BY expected ${wanted}, but got: ${typeName(container)}`, at)
}

function flattened(source: Source, { kind, items }: Flatten, scope: Scope): Relation {
  const { at } = source
  const containers = items.map(({ value }, i) => ({ value, alias: `\0${i}` }))
  const from = { ...source, flatten: undefined }
  let relation = compileQuery({ kind: 'select', at, items: [...containers, { star: true, at }], from }, scope)
  // Each step takes the first of the containers away, and puts its item last.
  for (const { value, alias } of items) {
    const name = alias ?? (value.kind === 'column' || value.kind === 'member' ? value.name : undefined)
    if (!name) throw queryError('Unnamed expression after FLATTEN BY is not allowed', value.at)
    const { columns, rows, plan } = relation
    const [type, unpack] = unpacker(columns[0].type, kind, value.at)
    const isKept = (_: unknown, i: number): boolean => i > 0 && columns[i].name !== name
    relation = {
      columns: [...columns.filter(isKept), { name, type }],
      rows: (run) => rows(run).flatMap((row) => unpack(row[0]).map((item) => [...row.filter(isKept), item])),
      plan,
    }
  }
  return relation
}

function relationOf(source: Source, scope: Scope): Relation | undefined {
  if (source.flatten) return flattened(source, source.flatten, scope)
  if (source.kind === 'list') return listRelation(source.list, scope)
  if (source.kind === 'query') return compileQuery(source.query, scope)
  const target = source.kind === 'name' ? dereference(source, scope) : undefined
  if (target?.node.kind === 'subquery') return compileQuery(target.node.query, target.scope)
  const { scheme } = scope.compilation.store
  const view = scheme.find(scheme.resolve(pathOf(source, scope), scope.prefix)) as View | undefined
  return view?.kind === 'view' ? compileQuery(view.query, scopeAfter(view.preamble, scope.compilation)) : undefined
}

function bindSource(source: Source, scope: Scope): BoundSource {
  const sqlAlias = `s${++scope.compilation.steps}`
  const alias = source.alias ?? (source.kind === 'table' ? source.path : undefined)
  const computed = relationOf(source, scope)
  if (computed) {
    // Locks need the same rows again, after the query has ended.
    const { evaluate } = memoize({ type: NULL, inputs: [], evaluate: computed.rows })
    const relation: Relation = { ...computed, rows: (run) => evaluate(run) as Row[] }
    const types = relation.columns.map(({ type }) => type)
    const columns = relation.columns.map(({ name, type }, i) => ({
      name,
      ...fromInput(type, () => `${sqlAlias}.c${i}`),
    }))
    const sql = (builder: SqlBuilder): string => {
      const json = builder.bind((run) => rowsToJson(types, relation.rows(run)))
      // The OFFSET makes SQLite store the rows once, so that it can index them for a join.
      const cells = types.map((_, i) => `, value ->> ${i} AS c${i}`).join('')
      return `(SELECT key${cells} FROM json_each(${json}) LIMIT -1 OFFSET 0) AS ${sqlAlias}`
    }
    return { alias, relation, columns, keyNames: [], isPadded: false, joinedOn: [], sql }
  }
  const path = pathOf(source as Source & { kind: 'table' | 'name' }, scope)
  const table = findTable(path, scope, 'KiReadTable!', source.at)
  const indexName = source.index
  const index = table.indexes.find(({ name }) => name === indexName)
  if (indexName !== undefined && !index) {
    const message = `Required global index not found, index name: ${indexName}`
    throw annotationError(Status.SCHEME_ERROR, 'KiReadTable!', source.at, { message, code: 2003 })
  }
  // A vector index holds no row without a vector.
  const vector = index?.metric && table.columns[table.positionOf(index.columns.at(-1)!)]
  const isVisible = Transaction.VISIBLE + (vector ? ` AND ${vector.sqlName} IS NOT NULL` : '')
  return {
    alias: alias ?? path,
    table,
    index,
    columns: table.columns.map(({ name, type, sqlName }) => ({
      name,
      ...fromInput(type, () => `${sqlAlias}.${sqlName}`),
    })),
    keyNames: [...(index?.columns ?? []), ...table.primaryKey],
    isPadded: false,
    joinedOn: [],
    sql: () => `(SELECT ${sqlNames(table.columns)} FROM ${table.sqlName} WHERE ${isVisible}) AS ${sqlAlias}`,
  }
}

function pad(source: BoundSource): void {
  source.isPadded = true
  source.columns = source.columns.map((column) => ({ ...column, type: nullable(column.type) }))
}

export function conjuncts(node: Expression): Expression[] {
  return node.kind === 'call' && node.name === 'and' ? node.args.flatMap(conjuncts) : [node]
}

function findColumn(
  sources: BoundSource[],
  name: string,
  qualifier: string | undefined,
  at: number,
): Column | undefined {
  const candidates = qualifier === undefined ? sources : sources.filter(({ alias }) => alias === qualifier)
  if (candidates.length === 0) return undefined
  const found = candidates.flatMap(({ columns }) => columns.filter((column) => column.name === name))
  if (found.length === 0) throw typeError(`Member not found: ${name}`, at)
  if (found.length > 1) throw typeError(`column name: ${name} conflicted without correlation name`, at)
  return found[0]
}

function joinEqualities({ on, using = [], source: { at } }: Join, sources: BoundSource[]): Expression[] {
  if (on) return conjuncts(on)
  const column = (name: string, { alias }: BoundSource): Expression => ({
    kind: 'member',
    at,
    of: { kind: 'column', at, name: alias! },
    name,
  })
  return using.map((name) => call('=', at, column(name, sources[0]), column(name, sources[1])))
}

/** An equality of ON, between the last of the sources and one before it. */
function compileEquality(node: Expression, { visible, sameKeys }: From, scope: Scope): Expr {
  const refuse = (reason: string) => queryError(`JOIN${reason}`, node.at)
  if (node.kind !== 'call' || node.name !== '=')
    throw refuse(' ON expression must be a conjunction of equality predicates')
  const sides = node.args.map((side) => {
    const used = new Set<string>()
    const find: Columns['find'] = (name, qualifier, at) => {
      if (qualifier === undefined) throw refuse(`: column requires correlation name: ${name}`)
      const column = findColumn(visible, name, qualifier, at)
      if (!column) throw refuse(`: unknown correlation name: ${qualifier}`)
      used.add(qualifier)
      return column
    }
    const expr: Expr & { name?: string } = compileExpression(side, { ...scope, columns: { find } })
    if (used.size !== 1) throw refuse(': each equality predicate argument must depend on exactly one JOIN input')
    return { expr, alias: [...used][0] }
  })
  const [left, right] = sides.map(({ expr }) => expr)
  if (sides[0].alias === sides[1].alias) throw refuse(': different correlation names are required for joined tables')
  if (!sides.some(({ alias }) => alias === visible.at(-1)!.alias)) {
    throw refuse(' ON equality predicate must have one of its arguments from the rightmost source')
  }
  if (left.name !== undefined && left.name === right.name) sameKeys.add(left.inputs[0]).add(right.inputs[0])
  return equality([left, right], node.at)
}

function joinSql({ kind, filter }: Join, left: string, right: string, on: string): string {
  if (!filter) return `${left} ${kind} JOIN ${right} ON ${on}`
  const [kept, other] = kind === 'LEFT' ? [left, right] : [right, left]
  // As a join, and not in WHERE, it filters before any later outer join.
  return `${kept} JOIN (SELECT 1) ON ${filter === 'ONLY' ? 'NOT ' : ''}EXISTS (SELECT 1 FROM ${other} WHERE ${on})`
}

export function compileFrom(select: Select, scope: Scope): From {
  const { joins = [] } = select
  const sources = select.from ? [bindSource(select.from, scope)] : []
  const from: From = {
    ...{ sources, visible: [...sources], isJoin: joins.length > 0, sameKeys: new Set() },
    find(name, qualifier, at) {
      if (!select.from) throw queryError(`Column references are not allowed without FROM: ${qualifier ?? name}`, at)
      return findColumn(from.visible, name, qualifier, at)
    },
    sql: (builder) =>
      joins.reduce((left, join, i) => {
        const { sql, joinedOn } = sources[i + 1]
        return joinSql(join, left, sql(builder), joinedOn.length > 0 ? builder.chain('AND', joinedOn) : 'TRUE')
      }, sources[0].sql(builder)),
  }
  for (const join of joins) {
    const { at } = join.source
    const left = from.visible
    const source = bindSource(join.source, scope)
    if (!source.alias || !sources[0].alias) throw queryError('JOIN: missing correlation name for source', at)
    if (sources.some(({ alias }) => alias === source.alias)) {
      throw queryError(`JOIN: different correlation names are required for joined tables: ${source.alias}`, at)
    }
    if (join.using && joins.length > 1) {
      throw queryError('Multi-way JOINs should be connected with ON clause instead of USING clause', at)
    }
    sources.push(source)
    from.visible = [...left, source]
    source.joinedOn = joinEqualities(join, sources).map((node) => compileEquality(node, from, scope))
    if (join.kind === 'LEFT' || join.kind === 'FULL') pad(source)
    if (join.kind === 'RIGHT' || join.kind === 'FULL') left.forEach(pad)
    if (join.filter) from.visible = join.kind === 'LEFT' ? left : [source]
  }
  return from
}
