import type { Entry } from '../store/scheme.js'
import type { WriteMode } from '../store/transaction.js'
import type { Datum, YqlType } from '../values/types.js'

/** `at` is an offset in the query text. Operators are calls, and `name` is a call's `spelling` in normal form. */
export type Expression = { at: number } & (
  | { kind: 'literal'; type: YqlType; value: Datum; isUntyped?: boolean }
  | { kind: 'name'; name: string }
  | { kind: 'column'; name: string }
  | { kind: 'member'; of: Expression; name: string }
  | {
      kind: 'call'
      name: string
      spelling: string
      args: Expression[]
      named?: Binding[]
      isDistinct?: boolean
      over?: Window | string
    }
  | { kind: 'cast'; of: Expression; type: YqlType; isBitwise?: boolean }
  | JsonCall
  | { kind: 'type'; type: YqlType }
  | { kind: 'struct'; members: { name: string; value: Expression }[] }
  | { kind: 'lambda'; parameters: string[]; bindings: Binding[]; body: Expression }
  | { kind: 'apply'; callee: Expression; args: Expression[] }
  | { kind: 'subquery' | 'exists'; query: Query }
)
export type Call = Extract<Expression, { kind: 'call' }>

/** JSON_VALUE, JSON_EXISTS or JSON_QUERY. A fallback of `'error'` ends the query. */
export interface JsonCall {
  kind: 'json'
  name: string
  of: Expression
  path: string
  returning?: YqlType
  wrapper?: 'always' | 'conditional'
  onEmpty?: Expression | 'error'
  onError?: Expression | 'error'
}

export interface Ordering {
  value: Expression
  isDescending: boolean
}

export interface Window {
  partitionBy: Expression[]
  orderBy: Ordering[]
  /** The first and last row, counted from the current one; infinite where unbounded. */
  frame: [number, number]
}

export interface Binding {
  name: string
  value: Expression
}

export interface Flatten {
  kind?: 'List' | 'Dict' | 'Optional'
  items: Aliased[]
}

export type Source = { at: number; alias?: string; index?: string; flatten?: Flatten } & (
  | { kind: 'table'; path: string }
  | { kind: 'list'; list: Expression }
  | { kind: 'query'; query: Query }
  | { kind: 'name'; name: string }
)
export type TableSource = Extract<Source, { kind: 'table' | 'name' }>

export interface Join {
  kind: 'INNER' | 'LEFT' | 'RIGHT' | 'FULL' | 'CROSS'
  /** Keeps one side only: its rows that have a match, or those that have none. */
  filter?: 'SEMI' | 'ONLY'
  source: Source
  on?: Expression
  using?: string[]
}

export interface Aliased {
  value: Expression
  alias?: string
}
export type SelectItem = Aliased | { star: true; qualifier?: string; at: number; keepsOrder?: boolean }

export interface Select {
  kind: 'select'
  at: number
  items: SelectItem[]
  isDistinct?: boolean
  without?: { name: string; qualifier?: string }[]
  from?: Source
  joins?: Join[]
  where?: Expression
  groupBy?: Aliased[]
  having?: Expression
  windows?: { name: string; window: Window }[]
  orderBy?: Ordering[]
  limit?: Expression
  offset?: Expression
}

export type Query =
  | Select
  | { kind: 'union'; at: number; parts: Query[] }
  | { kind: 'values'; at: number; rows: Expression[][]; names?: string[] }

export interface Write {
  kind: 'write'
  at: number
  mode: WriteMode
  isBatch?: boolean
  table: TableSource
  /** The rows to write, or else `set` and `where` say which to change. */
  input?: Query
  columns?: string[]
  set?: Binding[]
  where?: Expression
  returning?: string[] | '*'
}

export type Pragma = 'AnsiInForEmptyOrNullableItemsCollections' | 'AnsiRankForNullableKeys'

/** A statement that only changes how the later ones read. */
export type Preamble =
  | { kind: 'prefix'; at: number; path: string }
  | { kind: 'pragma'; at: number; name: Pragma }
  | { kind: 'binding'; at: number; binding: Binding; text: string }

export type Statement =
  | Write
  | { kind: 'query'; at: number; query: Query }
  | { kind: 'declare'; at: number; name: string; type: YqlType }
  | Preamble
  | { kind: 'commit'; at: number }
  | { kind: 'scheme'; at: number; run: (context: SchemeContext) => void }

/** Whether a part of the syntax tree has such an expression, outside its subqueries. */
export function hasNode(tree: unknown, test: (node: Expression) => boolean): boolean {
  if (typeof tree !== 'object' || tree === null) return false
  return test(tree as Expression) || (!('query' in tree) && Object.values(tree).some((part) => hasNode(part, test)))
}

/** A stored query. It sees the names and pragmas of the text that created it, and none of the text that reads it. */
export interface View extends Entry {
  kind: 'view'
  query: Query
  preamble: Preamble[]
}

/** What a DDL statement can use when it runs. */
export interface SchemeContext {
  /** The absolute form of a path, after TablePathPrefix. */
  resolve(path: string): string
  /** The value of a constant expression, converted to a type. */
  evaluate(expression: Expression, type: YqlType): Datum
  /** Checks a view's query, and gives the view. */
  view(path: string, query: Query): View
  /** The named expressions before this statement, each as written (`$f = ...`, without the semicolon). */
  bindings: string[]
}
