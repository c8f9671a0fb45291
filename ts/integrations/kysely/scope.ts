// Which table and column a name in a query stands for.
import {
  AggregateFunctionNode,
  AliasNode,
  BinaryOperationNode,
  ColumnNode,
  FunctionNode,
  IdentifierNode,
  type OperationNode,
  ParensNode,
  RawNode,
  ReferenceNode,
  SelectAllNode,
  SelectQueryNode,
  TableNode,
  UnaryOperationNode,
} from 'kysely'
import type { ColumnPath } from './plan.js'

/** For each table that has a mapping, its columns by the names that queries use. */
export type ColumnNames = ReadonlyMap<string, ReadonlyMap<string, string>>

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
}

/** Functions whose result compares with what their arguments compare with. */
export const KEEPS_TYPE = /^(min|max|sum|avg|some|abs|coalesce|nvl|unwrap|min_of|max_of|greatest|least)$/i

/** A schema is a directory. */
export function pathOf({ table: { schema, identifier } }: Pick<TableNode, 'table'>): string {
  return schema ? `${schema.name}/${identifier.name}` : identifier.name
}

export function aliasOf(node: OperationNode): string | undefined {
  return AliasNode.is(node) && IdentifierNode.is(node.alias) ? node.alias.name : undefined
}

export const withoutAlias = (node: OperationNode): OperationNode => (AliasNode.is(node) ? node.node : node)

/** The column that a node names, also through `sql.ref`. */
export function referenceOf(node: OperationNode): { name: string; table?: TableNode } | undefined {
  if (ColumnNode.is(node)) return { name: node.column.name }
  if (ReferenceNode.is(node) && ColumnNode.is(node.column)) return { name: node.column.column.name, table: node.table }
  const isBare = RawNode.is(node) && node.parameters.length === 1 && node.sqlFragments.join('') === ''
  return isBare ? referenceOf(node.parameters[0]) : undefined
}

/** For `*` and `table.*`. */
export function starOf(node: OperationNode): { table?: TableNode } | undefined {
  if (SelectAllNode.is(node)) return {}
  return ReferenceNode.is(node) && SelectAllNode.is(node.column) ? node : undefined
}

export const outputNameOf = (selection: OperationNode): string | undefined =>
  aliasOf(selection) ?? referenceOf(selection)?.name

export const sourceNodesOf = ({ from, joins = [] }: SelectQueryNode): OperationNode[] => [
  ...(from?.froms ?? []),
  ...joins.map((join) => join.table),
]

export class Scope {
  readonly sources: Source[] = []
  readonly outer: Scope | undefined
  readonly #columnNames: ColumnNames
  readonly #expressions = new Map<string, Pick<Source, 'variable' | 'origins'>>()

  constructor(columnNames: ColumnNames, outer?: Scope) {
    this.#columnNames = columnNames
    this.outer = outer
  }

  inner(): Scope {
    return new Scope(this.#columnNames, this)
  }

  /** Adds a common table expression. It sees only those before it, so its name may hide a table that it reads. */
  define(name: string, variable: string | undefined, query: OperationNode): void {
    this.#expressions.set(name, { variable, origins: this.#outputsOf(query) })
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

  /** The source of a reference as far as the text and the mappings tell, and the column's name in it. */
  resolve({ name, table }: { name: string; table?: TableNode }): { source: Source | undefined; column: string } {
    const source = table ? this.find(table) : this.sources.find(({ names }) => names?.has(name))
    return { source, column: source?.names?.get(name) ?? name }
  }

  /** The table columns that an expression may take its type from. */
  origins(node: OperationNode): ColumnPath[] {
    const reference = referenceOf(node)
    if (reference) {
      const { source } = this.resolve(reference)
      return source?.origins(reference.name) ?? this.sources.flatMap((each) => each.origins(reference.name))
    }
    if (SelectQueryNode.is(node)) return this.#outputsOf(node)()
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

  #expression(name: string): Pick<Source, 'variable' | 'origins'> | undefined {
    return this.#expressions.get(name) ?? (this.outer ? this.outer.#expression(name) : undefined)
  }

  #sourceOf(node: OperationNode, alias: string | undefined): Source {
    if (!TableNode.is(node)) return { label: alias ?? '', origins: this.#outputsOf(node) }
    const path = pathOf(node)
    const label = alias ?? path
    const expression = this.#expression(path)
    if (expression) return { label, ...expression }
    const names = this.#columnNames.get(path)
    const shortName = alias ?? node.table.identifier.name
    return { label, shortName, path, names, origins: (name) => [{ table: path, column: names?.get(name) ?? name }] }
  }

  /** The origins of a subquery's columns by name, and without a name of its first. */
  #outputsOf(query: OperationNode): (name?: string) => ColumnPath[] {
    if (!SelectQueryNode.is(query)) return () => []
    const scope = this.inner()
    for (const { name, expression } of query.with?.expressions ?? [])
      scope.define(pathOf(name.table), undefined, expression)
    for (const node of sourceNodesOf(query)) scope.addSource(node)
    return (name) =>
      (query.selections ?? []).flatMap(({ selection }, index) => {
        const star = starOf(selection)
        if (!star)
          return (name === undefined ? index === 0 : outputNameOf(selection) === name) ? scope.origins(selection) : []
        return name === undefined ? [] : scope.starred(star.table).flatMap((source) => source.origins(name))
      })
  }

  /** The sources that `*` or `table.*` covers. */
  starred(table: TableNode | undefined): Source[] {
    const source = table && this.find(table)
    return table ? (source ? [source] : []) : this.sources
  }
}

/** Undefined for an operator in raw SQL. */
export function operatorOf({ operator }: { readonly operator: OperationNode }): string | undefined {
  return (operator as { operator?: string }).operator
}
