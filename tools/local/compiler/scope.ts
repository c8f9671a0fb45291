import { type Issue, queryError, tableNotFound, unsupported } from '../failure.js'
import type { Call, Expression, Pragma, Preamble, TableSource } from '../parser/ast.js'
import type { Store } from '../store/store.js'
import type { IndexDefinition, Table } from '../store/table.js'
import { toText } from '../values/bytes.js'
import type { Member, Row, YqlType } from '../values/types.js'
import type { Expr, Run, SqlBuilder } from './expr.js'

export interface PlanNode {
  'Node Type': string
  Table?: string
  Plans?: PlanNode[]
}

/** A compiled query. A column that is a literal says so in `untyped`, which only VALUES and SET can use. */
export interface Relation {
  columns: (Member & Pick<Expr, 'untyped'>)[]
  rows(run: Run): Row[]
  plan: PlanNode
}

/** What the statements of one query text share while they compile. */
export interface Compilation {
  store: Store
  /** The types of the parameters that were sent. */
  sent: Map<string, YqlType>
  /** The parameters that the text declares or uses. */
  parameters: Map<string, YqlType>
  warnings: Issue[]
  /** The SQL that was generated, statement by statement. */
  sql: string[]
  /** Counts up, for unique SQL aliases and to bound the inlining of lambdas. */
  steps: number
}

/** A `$name`: an expression that is compiled where it is used, in the scope where it was written. */
export type Named =
  { node: Expression; scope: Scope; expr?: Expr } | { node?: undefined; scope?: undefined; expr: Expr }

export type Column = Expr & { name: string }

export interface Columns {
  /** Undefined if the qualifier is not the name of a source. */
  find(name: string, qualifier: string | undefined, at: number): Expr | undefined
  /** Compiles an aggregate or a window function, where the clause allows one. */
  summarize?(node: Call): Expr
}

/** One item of FROM: a table, or rows that are computed first and handed to SQLite. */
export interface BoundSource {
  alias?: string
  table?: Table
  relation?: Relation
  /** In the order of a row. */
  columns: Column[]
  /** The columns by which the server would find the rows, and so those that its locks know. */
  keyNames: string[]
  /** The index that VIEW names. */
  index?: IndexDefinition
  /** Whether an outer join can fill this source's columns with NULL. */
  isPadded: boolean
  /** The equalities that attach this source to the earlier ones. */
  joinedOn: Expr[]
  sql(builder: SqlBuilder): string
}

/** Sets a source's inputs to one row. */
export function load(source: BoundSource, row: Row): void {
  for (let i = 0; i < row.length; i++) source.columns[i].inputs[0].value = row[i]
}

export interface Scope {
  compilation: Compilation
  prefix: string
  pragmas: Pragma[]
  names: ReadonlyMap<string, Named>
  columns?: Columns
  isInLambda?: boolean
}

export function withName(scope: Scope, name: string, named: Named): Scope {
  return { ...scope, names: new Map(scope.names).set(name, named) }
}

export function extendScope(scope: Scope, statement: Preamble): Scope {
  if (statement.kind === 'prefix') return { ...scope, prefix: scope.compilation.store.scheme.resolve(statement.path) }
  if (statement.kind === 'pragma') return { ...scope, pragmas: [...scope.pragmas, statement.name] }
  return withName(scope, statement.binding.name, { node: statement.binding.value, scope })
}

/** The scope of a text that starts with these statements. */
export function scopeAfter(preamble: Preamble[], compilation: Compilation): Scope {
  return preamble.reduce(extendScope, {
    compilation,
    prefix: compilation.store.scheme.root,
    pragmas: [],
    names: new Map(),
  })
}

/** Follows `$a = $b` to the expression behind a name. */
export function dereference(node: Expression, scope: Scope): { node: Expression; scope: Scope } {
  const named = node.kind === 'name' ? scope.names.get(node.name) : undefined
  return named?.node ? dereference(named.node, named.scope) : { node, scope }
}

export function findTable(path: string, scope: Scope, operation: string, at: number): Table {
  const { scheme } = scope.compilation.store
  const absolute = scheme.resolve(path, scope.prefix)
  const entry = scheme.find(absolute)
  if (entry?.kind === 'table') return entry as Table
  throw tableNotFound(absolute, operation, at)
}

export function pathOf(source: TableSource, scope: Scope): string {
  if (source.kind === 'table') return source.path
  const { node } = dereference(source, scope)
  if (node.kind === 'literal' && typeof node.value === 'string') return toText(node.value)
  if (node.kind === 'call' && node.name === '||') throw unsupported('a computed table path', source.at)
  throw queryError(`${source.name} is neither a subquery nor a literal table path`, source.at)
}
