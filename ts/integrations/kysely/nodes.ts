// Questions about Kysely's operation nodes that need no scope.
import {
  AliasNode,
  BinaryOperationNode,
  ColumnNode,
  IdentifierNode,
  type OperationNode,
  ParensNode,
  RawNode,
  ReferenceNode,
  SelectAllNode,
  type SelectQueryNode,
  type TableNode,
} from 'kysely'

/** A column as a query names it. */
export interface Reference {
  readonly name: string
  readonly table?: TableNode
}

/** A schema is a directory. */
export function pathOf({ table: { schema, identifier } }: Pick<TableNode, 'table'>): string {
  return schema ? `${schema.name}/${identifier.name}` : identifier.name
}

export function aliasOf(node: OperationNode): string | undefined {
  return AliasNode.is(node) && IdentifierNode.is(node.alias) ? node.alias.name : undefined
}

export const withoutAlias = (node: OperationNode): OperationNode => (AliasNode.is(node) ? node.node : node)

/** Whether it is raw SQL with text of its own, as `sql.id` is, which only the server can read. `sql.ref` has none. */
export const isOpaque = (node: OperationNode): node is RawNode & { readonly isOpaque: true } =>
  RawNode.is(node) && (node.sqlFragments.join('') !== '' || node.parameters.some(IdentifierNode.is))

/** Without the parentheses and the empty raw SQL around it. */
export function unwrapped(node: OperationNode): OperationNode {
  if (ParensNode.is(node)) return unwrapped(node.node)
  return RawNode.is(node) && node.parameters.length === 1 && !isOpaque(node) ? unwrapped(node.parameters[0]) : node
}

/** The column that a node names, also through `sql.ref`. */
export function referenceOf(given: OperationNode): Reference | undefined {
  const node = unwrapped(given)
  if (ColumnNode.is(node)) return { name: node.column.name }
  if (ReferenceNode.is(node) && ColumnNode.is(node.column)) return { name: node.column.column.name, table: node.table }
  return undefined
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

/** Undefined for an operator in raw SQL. */
export function operatorOf({ operator }: { readonly operator: OperationNode }): string | undefined {
  return (operator as { operator?: string }).operator
}

export const isEquality = (node: OperationNode): node is BinaryOperationNode =>
  BinaryOperationNode.is(node) &&
  /^\s*==?\s*$/.test(RawNode.is(node.operator) ? node.operator.sqlFragments.join('?') : (operatorOf(node) ?? ''))

/** What these hold is the caller's data, or a query with names of its own. */
const isLeaf = ({ kind }: OperationNode): boolean => /^(Value|PrimitiveValueList|SelectQuery|Reference)Node$/.test(kind)

/** An expression and all that it is made of. */
export function partsOf(node: OperationNode, parts: OperationNode[] = []): OperationNode[] {
  parts.push(node)
  if (isLeaf(node)) return parts
  for (const child of Object.values(node).flat()) if (child?.kind) partsOf(child, parts)
  return parts
}

export const referencesIn = (node: OperationNode): Reference[] =>
  partsOf(node).flatMap((part) => (isLeaf(part) || ColumnNode.is(part) ? (referenceOf(part) ?? []) : []))

/** Whether any raw SQL in an expression matches. */
export const hasRaw = (node: OperationNode, pattern: RegExp): boolean =>
  partsOf(node).some((part) => isOpaque(part) && pattern.test(part.sqlFragments.join(' ')))

/** What `table.column` has, and a number does not. */
export const QUALIFIER = /\.(?!\d)/

const AGGREGATE_CALL =
  /\b((count|sum|avg)(_if)?|(min|max)(_by)?|some|bool_(and|or|xor)|stddev\w*|var(iance|_pop|_samp)|median|percentile|agg(regate)?_list\w*)\s*\(/i

/** Whether it calls an aggregate or a window function. In raw SQL, only the common ones are recognised. */
export const hasAggregate = (node: OperationNode): boolean =>
  partsOf(node).some(
    (part) =>
      part.kind === 'AggregateFunctionNode' ||
      AGGREGATE_CALL.test(isOpaque(part) ? part.sqlFragments.join(' ') : `${(part as { func?: string }).func}(`),
  )

/** Whether it has one value for all rows. A function, a subquery or raw SQL may not. */
export const isConstant = (node: OperationNode): boolean =>
  !partsOf(node).some(
    (part) => isOpaque(part) || /^(Reference|Column|SelectQuery|(Aggregate)?Function)Node$/.test(part.kind),
  )
