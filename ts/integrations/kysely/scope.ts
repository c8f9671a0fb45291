// Which table and column a name in a query stands for.
import {
  AggregateFunctionNode,
  AliasNode,
  BinaryOperationNode,
  FunctionNode,
  type OperationNode,
  ParensNode,
  SelectQueryNode,
  TableNode,
  UnaryOperationNode,
} from 'kysely'
import { isDate } from '../../base/bytes.js'
import {
  aliasOf,
  operatorOf,
  outputNameOf,
  pathOf,
  type Reference,
  referenceOf,
  sourceNodesOf,
  starOf,
  unwrapped,
  withoutAlias,
} from './nodes.js'
import type { ColumnPath } from './plan.js'

/** For each table that has a mapping, its columns by the names that queries use. */
export type ColumnNames = ReadonlyMap<string, ReadonlyMap<string, string>>

/** What a scope knows of the tables. */
export interface Schema {
  readonly names: ColumnNames
  /** Collects the tables that the query reads. */
  readonly paths: Set<string>
  /** Undefined for a table that has not been described, and for a view. */
  columnsOf(path: string): readonly string[] | undefined
}

/** One item of FROM or JOIN, or the table that a statement writes. */
export interface Source {
  /** What YQL calls it: its alias, or else its path. */
  readonly label: string
  /** What else a reference may call it: a table's name without the schema. */
  readonly shortName?: string
  readonly path?: string
  readonly names?: ReadonlyMap<string, string>
  /** The variable that holds a common table expression. */
  readonly variable?: string
  /** The table columns that one of its columns may come from. */
  origins(name: string): ColumnPath[]
  /** The names of its columns, if they are known. Asking may cost a description of the table. */
  columns(): readonly string[] | undefined
}

type Derived = Pick<Source, 'variable' | 'columns'> & { origins(name?: string): ColumnPath[] }

/** Functions whose result compares with what their arguments compare with. */
export const KEEPS_TYPE = /^(min|max|sum|avg|some|abs|coalesce|nvl|unwrap|min_of|max_of|greatest|least)$/i

export class Scope {
  readonly sources: Source[] = []
  readonly outer: Scope | undefined
  /** The expressions of GROUP BY, with the names that stand for them in the rest of the select. */
  groupKeys: readonly { readonly node: OperationNode; readonly name: string }[] = []
  readonly #schema: Schema
  readonly #expressions = new Map<string, Derived>()
  /** Inside ON, the sources that have been joined so far. */
  #joined: Source[] | undefined
  #results: readonly string[] = []

  constructor(schema: Schema, outer?: Scope) {
    this.#schema = schema
    this.outer = outer
  }

  inner(): Scope {
    return new Scope(this.#schema, this)
  }

  /** Adds a common table expression. It sees only those before it, so its name may hide a table that it reads. */
  define(name: string, variable: string | undefined, query: OperationNode): void {
    this.#expressions.set(name, { variable, ...this.#derived(query) })
  }

  addSource(node: OperationNode): Source {
    const source = this.#sourceOf(withoutAlias(node), aliasOf(node))
    this.sources.push(source)
    return source
  }

  find(table: TableNode): Source | undefined {
    const path = pathOf(table)
    const { name } = table.table.identifier
    return (
      this.sources.find(({ label }) => label === path) ??
      this.sources.find(({ label, shortName }) => label === name || shortName === name)
    )
  }

  /** The source of a reference as far as it can be told, and the column's name in it. */
  resolve({ name, table }: Reference): { source: Source | undefined; column: string } {
    if (!table && this.#results.includes(name)) return { source: undefined, column: name }
    const source = table ? this.find(table) : this.#ownerOf(name)
    return { source, column: source?.names?.get(name) ?? name }
  }

  hasColumn(name: string): boolean {
    return this.sources.some((source) => source.columns()?.includes(name))
  }

  /** Compiles the ON of the source at this position, which does not see those after it. */
  upTo<T>(position: number, compile: () => T): T {
    this.#joined = this.sources.slice(0, position + 1)
    const result = compile()
    this.#joined = undefined
    return result
  }

  /** Compiles what comes after the selecting, where these names of the results hide the tables' columns. */
  overResults<T>(names: readonly string[], compile: () => T): T {
    this.#results = names
    const result = compile()
    this.#results = []
    return result
  }

  /** Compiles what comes before the grouping. */
  ungrouped<T>(compile: () => T): T {
    const { groupKeys } = this
    this.groupKeys = []
    const result = compile()
    this.groupKeys = groupKeys
    return result
  }

  /** Whether two expressions are written alike, apart from parentheses and the qualifiers of columns. */
  isSame(first: OperationNode, second: OperationNode): boolean {
    const [a, b] = [unwrapped(first), unwrapped(second)]
    const [left, right] = [referenceOf(a), referenceOf(b)]
    if (left && right) {
      return (
        left.name === right.name && (!left.table || !right.table || this.find(left.table) === this.find(right.table))
      )
    }
    const isData = /^(Value|PrimitiveValueList)Node$/.test(a.kind)
    const equal = (x: unknown, y: unknown): boolean => {
      if (Array.isArray(x) && Array.isArray(y))
        return x.length === y.length && x.every((item, at) => equal(item, y[at]))
      if (isDate(x) && isDate(y)) return x.getTime() === y.getTime()
      if (isData || !x || !y || typeof x !== 'object') return Object.is(x, y)
      return this.isSame(x as OperationNode, y as OperationNode)
    }
    return (
      a.kind === b.kind && Object.keys({ ...a, ...b }).every((key) => equal(Reflect.get(a, key), Reflect.get(b, key)))
    )
  }

  #ownerOf(name: string): Source | undefined {
    const sources = this.#joined ?? this.sources
    const mapped = sources.find(({ names }) => names?.has(name))
    if (mapped || sources.length < 2) return mapped
    const owners = sources.filter((source) => source.columns()?.includes(name))
    // In ON a name is surely a column, and so is one of the only source that has not been described.
    const candidates = owners.length === 0 && this.#joined ? sources.filter((source) => !source.columns()) : owners
    return candidates.length === 1 ? candidates[0] : undefined
  }

  /** The table columns that an expression may take its type from. */
  origins(node: OperationNode): ColumnPath[] {
    const reference = referenceOf(node)
    if (reference) {
      const { source } = this.resolve(reference)
      return source?.origins(reference.name) ?? this.sources.flatMap((each) => each.origins(reference.name))
    }
    if (SelectQueryNode.is(node)) return this.#derived(node).origins()
    let parts: readonly OperationNode[] = []
    if (ParensNode.is(node) || AliasNode.is(node)) parts = [node.node]
    else if (UnaryOperationNode.is(node)) parts = [node.operand]
    else if (AggregateFunctionNode.is(node) && KEEPS_TYPE.test(node.func)) parts = node.aggregated
    else if (FunctionNode.is(node) && KEEPS_TYPE.test(node.func)) parts = node.arguments
    else if (BinaryOperationNode.is(node) && /^([-+*/%]|\|\|)$/.test(operatorOf(node) ?? '')) {
      parts = [node.leftOperand, node.rightOperand]
    }
    return parts.flatMap((part) => this.origins(part))
  }

  #expression(name: string): Derived | undefined {
    return this.#expressions.get(name) ?? (this.outer ? this.outer.#expression(name) : undefined)
  }

  #sourceOf(node: OperationNode, alias: string | undefined): Source {
    if (!TableNode.is(node)) return { label: alias ?? '', ...this.#derived(node) }
    const path = pathOf(node)
    const label = alias ?? path
    const expression = this.#expression(path)
    if (expression) return { label, ...expression }
    this.#schema.paths.add(path)
    const names = this.#schema.names.get(path)
    const shortName = alias ?? node.table.identifier.name
    const origins = (name: string) => [{ table: path, column: names?.get(name) ?? name }]
    const columns = () => (names ? [...names.keys()] : this.#schema.columnsOf(path))
    return { label, shortName, path, names, origins, columns }
  }

  /** A subquery as a source. Without a name, `origins` gives those of its first column. */
  #derived(query: OperationNode): Derived {
    if (!SelectQueryNode.is(query)) return { origins: () => [], columns: () => undefined }
    const scope = this.inner()
    for (const { name, expression } of query.with?.expressions ?? [])
      scope.define(pathOf(name.table), undefined, expression)
    for (const node of sourceNodesOf(query)) scope.addSource(node)
    const origins = (name?: string) =>
      (query.selections ?? []).flatMap(({ selection }, index) => {
        const star = starOf(selection)
        if (!star)
          return (name === undefined ? index === 0 : outputNameOf(selection) === name) ? scope.origins(selection) : []
        return name === undefined ? [] : scope.starred(star.table).flatMap((source) => source.origins(name))
      })
    const columns = () => {
      const names = (query.selections ?? []).flatMap(({ selection }) => {
        const star = starOf(selection)
        return star ? scope.starred(star.table).flatMap((source) => source.columns()) : outputNameOf(selection)
      })
      return names.includes(undefined) ? undefined : (names as string[])
    }
    return { origins, columns }
  }

  /** The sources that `*` or `table.*` covers. */
  starred(table: TableNode | undefined): Source[] {
    const source = table && this.find(table)
    return table ? (source ? [source] : []) : this.sources
  }
}
