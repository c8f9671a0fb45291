// Names, values and operators in YQL, and the hint that each parameter gets from its place.
import {
  type AggregateFunctionNode,
  type BinaryOperationNode,
  type CaseNode,
  type ColumnNode,
  type DataTypeNode,
  DefaultQueryCompiler,
  type FunctionNode,
  type IdentifierNode,
  type OperationNode,
  type OperatorNode,
  type ParensNode,
  PrimitiveValueListNode,
  type QueryId,
  type RawNode,
  type ReferenceNode,
  type RootOperationNode,
  type SchemableIdentifierNode,
  TupleNode,
  type UnaryOperationNode,
  ValueListNode,
  ValueNode,
} from 'kysely'
import { quoteIdentifier } from '../../yql/quote.js'
import { dataTypeOf, literalOf } from './literals.js'
import { operatorOf, pathOf, referenceOf, unwrapped } from './nodes.js'
import { type ColumnHint, columnsOf, type Hint, type Plan, type PlannedQuery, type Tables } from './plan.js'
import { type ColumnNames, KEEPS_TYPE, Scope } from './scope.js'
import { refuse, UnsupportedError } from './unsupported.js'

const COMPARISON = /^(==?|!=|<>|[<>]=?|is (not )?distinct from|between( symmetric)?)$/
const ARITHMETIC = /^([-+*/%&|^]|\|\|)$/
const OTHER_OPERATOR = /^((not )?(in|i?like|exists)|is( not)?|not|match|regexp|<<|>>)$/

export abstract class ExpressionCompiler extends DefaultQueryCompiler {
  protected plan: Plan = { hints: [] }
  protected scope!: Scope
  /** Statements that go before the query's own. */
  protected preamble = ''
  readonly #columnNames: ColumnNames
  readonly #hints = new Map<OperationNode, Hint>()
  #text = ''

  constructor(columnNames: ColumnNames) {
    super()
    this.#columnNames = columnNames
    // Kysely makes this a property of the instance.
    const visit = this.visitNode
    Object.assign(this, {
      visitNode: (node: OperationNode): void => {
        const key = this.scope.groupKeys.find((each) => unwrapped(node) === node && this.scope.isSame(each.node, node))
        if (key) this.append(key.name)
        else visit(node)
      },
    })
  }

  /** With `tables`, this is the second pass of a query whose text depends on the columns of its tables. */
  override compileQuery(node: RootOperationNode, queryId: QueryId, tables?: Tables): PlannedQuery {
    const plan: Plan = { hints: [] }
    const paths = new Set<string>()
    const namesIn = (path: string): string[] | undefined => {
      if (!tables)
        plan.revision ??= { tables: paths, compile: (described) => this.compileQuery(node, queryId, described) }
      return tables?.get(path)?.size ? [...tables.get(path)!.keys()] : undefined
    }
    this.plan = plan
    this.scope = new Scope({ names: this.#columnNames, paths, columnsOf: namesIn })
    this.preamble = this.#text = ''
    this.#hints.clear()
    return Object.freeze({ ...super.compileQuery(node, queryId), plan })
  }

  /** Whether a second pass will follow, which may know enough not to refuse. */
  protected get isProvisional(): boolean {
    return this.plan.revision !== undefined
  }

  protected override getSql(): string {
    return this.preamble + this.#text
  }

  protected override append(text: string): void {
    this.#text += text
  }

  /** The text of a node, for the caller to place. Parameters are numbered, so it may go anywhere, and more than once. */
  protected textOf(node: OperationNode, hint?: Hint): string {
    const before = this.#text
    this.#text = ''
    this.hinted([node], hint, () => this.visitNode(node))
    const text = this.#text
    this.#text = before
    return text
  }

  protected listOf(nodes: readonly OperationNode[], separator = ', '): string {
    return nodes.map((node) => this.textOf(node)).join(separator)
  }

  protected parameter(value: unknown, hint: Hint | undefined): string {
    // Only a column's new value has a type for certain. Elsewhere the literal needs none.
    if (value === null && hint?.use !== 'store') return 'null'
    this.plan.hints[this.numParameters] = hint
    this.addParameter(value)
    return this.getCurrentParameterPlaceholder()
  }

  /** Builders share nodes between places, so a hint holds only while its place is compiled. */
  protected hinted<T>(nodes: readonly (OperationNode | undefined)[], hint: Hint | undefined, compile: () => T): T {
    if (hint) for (const node of nodes) if (node) this.#hints.set(node, hint)
    const result = compile()
    if (hint) for (const node of nodes) if (node) this.#hints.delete(node)
    return result
  }

  #like(use: ColumnHint['use'], ...nodes: (OperationNode | undefined)[]): ColumnHint {
    return { use, candidates: nodes.flatMap((node) => (node ? this.scope.origins(node) : [])) }
  }

  /** The hint for the parts of an expression whose result is written to a column. */
  #computed(node: OperationNode): ColumnHint | undefined {
    const hint = this.#hints.get(node)
    return hint?.use === 'store' || hint?.use === 'compute' ? { ...hint, use: 'compute' } : undefined
  }

  protected override visitIdentifier({ name }: IdentifierNode): void {
    this.append(quoteIdentifier(name))
  }

  protected override visitSchemableIdentifier(table: SchemableIdentifierNode): void {
    this.append(quoteIdentifier(pathOf({ table })))
  }

  protected override visitColumn(node: ColumnNode): void {
    this.append(quoteIdentifier(this.scope.resolve(referenceOf(node)!).column))
  }

  protected override visitReference(node: ReferenceNode): void {
    const reference = referenceOf(node)
    const { source, column } = this.scope.resolve(reference ?? { name: '', table: node.table })
    if (node.table && !source) {
      for (let scope = this.scope.outer; scope; scope = scope.outer) {
        if (!scope.find(node.table)) continue
        throw new UnsupportedError(
          `a subquery that refers to ${pathOf(node.table)} of the outer query`,
          'use a join or IN',
        )
      }
    }
    // One source needs no qualifier, and UPDATE and DELETE take none.
    const label = source ? this.scope.sources.length > 1 && source.label : node.table && pathOf(node.table)
    this.append(`${label ? `${quoteIdentifier(label)}.` : ''}${reference ? quoteIdentifier(column) : '*'}`)
  }

  protected override visitValue(node: ValueNode): void {
    const hint = this.#hints.get(node)
    // Kysely inlines the numbers of a CASE, but a literal does not convert to the Float or Decimal of a column.
    const isResult =
      /^(Case|When)Node$/.test(this.parentNode?.kind ?? '') && this.nodeStack[0].kind !== 'CreateViewNode'
    const needsType = typeof node.value === 'number' && isResult && columnsOf(hint).length > 0
    this.append(node.immediate && !needsType ? literalOf(node.value) : this.parameter(node.value, hint))
  }

  protected override visitDataType({ dataType }: DataTypeNode): void {
    this.append(dataTypeOf(dataType))
  }

  protected override visitOperator({ operator }: OperatorNode): void {
    if (![COMPARISON, ARITHMETIC, OTHER_OPERATOR].some((pattern) => pattern.test(operator))) {
      throw new UnsupportedError(`the operator ${operator}`)
    }
    this.append(operator)
  }

  protected override visitUnaryOperation(node: UnaryOperationNode): void {
    const operand = this.textOf(node.operand, this.#computed(node))
    // In YQL, NOT binds tighter than a comparison, and one unary operator cannot follow another.
    const isLoose = /^(not|-)$/.test(operatorOf(node) ?? '') && !/^(Parens|Reference)Node$/.test(node.operand.kind)
    this.append(`${this.textOf(node.operator)} ${isLoose ? `(${operand})` : operand}`)
  }

  protected override visitParens(node: ParensNode): void {
    this.hinted([node.node], this.#hints.get(node), () => super.visitParens(node))
  }

  protected override visitRaw(node: RawNode): void {
    const isBare = node.parameters.length === 1 && node.sqlFragments.join('') === ''
    this.hinted(node.parameters, isBare ? this.#hints.get(node) : undefined, () => super.visitRaw(node))
  }

  protected override visitBinaryOperation(node: BinaryOperationNode): void {
    const { leftOperand: left, rightOperand: right } = node
    const operator = operatorOf(node) ?? ''
    if (operator === 'in' || operator === 'not in') {
      this.append(`${this.textOf(left)} ${operator} ${this.#collection(left, right)}`)
    } else if (/^is( not)?$/.test(operator) && !(ValueNode.is(right) && right.value === null)) {
      // YQL has no IS TRUE.
      this.append(
        `${this.textOf(left)} is ${operator === 'is' ? 'not ' : ''}distinct from ${this.comparedWith(left, right)}`,
      )
    } else if (COMPARISON.test(operator)) {
      this.append(`${this.comparedWith(right, left)} ${operator} ${this.comparedWith(left, right)}`)
    } else {
      const hint = ARITHMETIC.test(operator) ? (this.#computed(node) ?? this.#like('operand', left, right)) : undefined
      this.hinted([left, right], hint, () => super.visitBinaryOperation(node))
    }
  }

  /** The text of one side of a comparison, whose values take the types of the other side. */
  protected comparedWith(other: OperationNode, node: OperationNode): string {
    if (TupleNode.is(node) && TupleNode.is(other)) {
      return `(${node.values.map((item, index) => this.comparedWith(other.values[index] ?? item, item)).join(', ')})`
    }
    // The bounds of BETWEEN.
    if (node.kind === 'AndNode') {
      const { left, right } = node as OperationNode & Record<'left' | 'right', OperationNode>
      return `${this.comparedWith(other, left)} and ${this.comparedWith(other, right)}`
    }
    return this.textOf(node, referenceOf(node) ? undefined : this.#like('compare', other))
  }

  /** Plain values go as one List, so that the server compiles one text for lists of every length. */
  #collection(needle: OperationNode, node: OperationNode): string {
    if (PrimitiveValueListNode.is(node)) return this.parameter(node.values, this.#like('member', needle))
    if (!ValueListNode.is(node)) return this.textOf(node)
    const items = node.values.map((item) => this.comparedWith(needle, item))
    return `(${items.join(', ')}${items.length === 1 ? ',' : ''})`
  }

  protected override visitFunction(node: FunctionNode): void {
    const hint = KEEPS_TYPE.test(node.func) ? (this.#computed(node) ?? this.#like('compare', node)) : undefined
    this.hinted(node.arguments, hint, () => super.visitFunction(node))
  }

  protected override visitCase(node: CaseNode): void {
    const { value, when = [] } = node
    const results = [...when.map(({ result }) => result), node.else]
    const hint = this.#computed(node) ?? this.#like('compare', ...results)
    let text = value ? `case ${this.textOf(value)}` : 'case'
    for (const { condition, result } of when) {
      text += ` when ${value ? this.comparedWith(value, condition) : this.textOf(condition)}`
      if (result) text += ` then ${this.textOf(result, hint)}`
    }
    // YQL insists on ELSE.
    this.append(`${text} else ${node.else ? this.textOf(node.else, hint) : 'null'} end`)
  }

  protected override visitAggregateFunction(node: AggregateFunctionNode): void {
    refuse(node, {
      filter: ['FILTER in an aggregate', 'use COUNT_IF, or aggregate a CASE'],
      orderBy: ['ORDER BY in an aggregate'],
      withinGroup: ['WITHIN GROUP'],
    })
    // The arguments of a window function are groups, and those of an aggregate are rows.
    if (node.over) super.visitAggregateFunction(node)
    else this.scope.ungrouped(() => super.visitAggregateFunction(node))
  }

  protected override visitJSONReference(): void {
    throw new UnsupportedError('the operators -> and ->>', 'use JSON_VALUE or JSON_QUERY')
  }

  protected override visitCollate(): void {
    throw new UnsupportedError('COLLATE')
  }
}
