import {
  AliasNode,
  AndNode,
  BinaryOperationNode,
  type JoinNode,
  type OperationNode,
  type OrderByItemNode,
  ParensNode,
  RawNode,
  SelectQueryNode,
  type SetOperationNode,
  TableNode,
  ValueNode,
  type WithNode,
} from 'kysely'
import { quoteIdentifier } from '../../yql/quote.js'
import { ExpressionCompiler } from './expression-compiler.js'
import { isMarker, VIEW } from './markers.js'
import {
  aliasOf,
  operatorOf,
  outputNameOf,
  pathOf,
  referenceOf,
  type Source,
  sourceNodesOf,
  starOf,
  withoutAlias,
} from './scope.js'
import { refuse, UnsupportedError } from './unsupported.js'

const JOIN = /^(Inner|Left|Right|Full|Cross)Join$/
/** Under these a select stands without parentheses of its own. */
const ENCLOSING = /^(Parens|InsertQuery|CreateTable|CreateView|SetOperation)Node$/

export const clause = (keyword: string, text: string | undefined): string => (text ? ` ${keyword} ${text}` : '')

function conjunctsOf(node: OperationNode): OperationNode[] {
  if (AndNode.is(node)) return [...conjunctsOf(node.left), ...conjunctsOf(node.right)]
  return ParensNode.is(node) && node.node.kind !== 'OrNode' ? conjunctsOf(node.node) : [node]
}

/** Whether ON can hold it. Raw SQL is the server's to judge. */
function isJoinKey(node: OperationNode): boolean {
  if (!BinaryOperationNode.is(node)) return RawNode.is(node)
  return /^==?$/.test(operatorOf(node) ?? '=') && !ValueNode.is(node.leftOperand) && !ValueNode.is(node.rightOperand)
}

export abstract class SelectCompiler extends ExpressionCompiler {
  /** Compiles a statement in a scope of its own, after its common table expressions. */
  protected statement(
    node: { readonly with?: WithNode; readonly explain?: OperationNode },
    compile: () => string,
  ): void {
    const outer = this.scope
    this.scope = outer.inner()
    if (node.explain) this.plan.explains = true
    if (node.with) this.visitNode(node.with)
    this.append(compile())
    this.scope = outer
  }

  /** YQL has named subqueries in place of WITH. None can refer to an outer query, so all can go first. */
  protected override visitWith(node: WithNode): void {
    refuse(node, { recursive: ['recursive queries'] })
    for (const { name, expression } of node.expressions) {
      refuse(name, { columns: ['a list of columns after the name in WITH', 'give the selections aliases'] })
      if (!SelectQueryNode.is(expression) && !RawNode.is(expression)) throw new UnsupportedError('a write inside WITH')
      const text = this.textOf(expression)
      // The offset makes the name unique.
      const variable = `$${quoteIdentifier(`${pathOf(name.table)}_${this.preamble.length}`)}`
      this.preamble += `${variable} = ${text};\n`
      this.scope.define(pathOf(name.table), variable, expression)
    }
  }

  protected override visitSelectQuery(node: SelectQueryNode): void {
    refuse(node, { distinctOn: ['DISTINCT ON', 'use GROUP BY'], top: ['TOP', 'use limit()'] })
    const parent = this.parentNode?.kind
    const isWrapped =
      parent === 'SetOperationNode'
        ? node.orderBy || node.limit || node.offset || node.setOperations
        : parent && !ENCLOSING.test(parent)
    this.statement(node, () => (isWrapped ? `(${this.#select(node)})` : this.#select(node)))
  }

  #select(node: SelectQueryNode): string {
    const {
      frontModifiers = [],
      endModifiers = [],
      selections = [],
      groupBy,
      having,
      setOperations = [],
      orderBy,
    } = node
    const locking = endModifiers.find(({ modifier }) => modifier)
    if (locking) throw new UnsupportedError('FOR UPDATE and other locking clauses', 'a transaction locks what it reads')
    const index = frontModifiers.map(({ rawModifier }) => rawModifier).find((raw) => isMarker(raw, VIEW))
    const modifiers = frontModifiers.filter(({ rawModifier }) => !isMarker(rawModifier, VIEW))
    const sources = sourceNodesOf(node).map((source) => this.scope.addSource(source))

    const outputs = selections.map(({ selection }) => selection)
    let text = ['select', ...modifiers.map((modifier) => this.textOf(modifier))].join(' ')
    text += ` ${outputs.map((output) => this.#selection(output, outputs.length === 1)).join(', ')}`
    const conditions: OperationNode[] = node.where ? [node.where.where] : []
    text += clause('from', this.#from(node, sources, index, conditions))
    const filters = conditions.map((condition) => this.textOf(condition))
    text += clause('where', filters.length > 1 ? `(${filters.join(') and (')})` : filters[0])
    for (const part of [groupBy, having, ...setOperations]) if (part) text += ` ${this.textOf(part)}`
    text += clause('order by', orderBy?.items.map((item) => this.#order(item, outputs)).join(', '))
    text += this.#range(node)
    return endModifiers.length > 0 ? `${text} ${this.listOf(endModifiers, ' ')}` : text
  }

  protected override visitSetOperation(node: SetOperationNode): void {
    // The parts of a union are side by side: the later ones do not see the tables of the first.
    const sources = this.scope.sources.splice(0)
    super.visitSetOperation(node)
    this.scope.sources.push(...sources)
  }

  #selection(node: OperationNode, isAlone: boolean): string {
    const star = starOf(node)
    const sources = star ? this.scope.starred(star.table) : []
    // YQL takes a bare star only by itself.
    if (sources.some(({ names }) => names) || (!isAlone && sources.length > 0)) {
      return sources.map((source) => this.#allOf(source)).join(', ')
    }
    const text = this.textOf(node)
    const name = referenceOf(node)?.name
    // In a join, YQL would name the column `table.column`.
    return name === undefined || text === quoteIdentifier(name) ? text : `${text} as ${quoteIdentifier(name)}`
  }

  #allOf({ label, names }: Source): string {
    const table = quoteIdentifier(label)
    if (!names) return `${table}.*`
    const qualifier = this.scope.sources.length > 1 ? `${table}.` : ''
    return Array.from(
      names,
      ([name, column]) => `${qualifier}${quoteIdentifier(column)} as ${quoteIdentifier(name)}`,
    ).join(', ')
  }

  /** Adds to `conditions` what YQL does not take in ON. */
  #from(select: SelectQueryNode, sources: Source[], index: RawNode | undefined, conditions: OperationNode[]): string {
    const nodes = sourceNodesOf(select)
    const joins = select.joins ?? []
    const firstJoined = nodes.length - joins.length
    const parts = nodes.map((node, position) => {
      const table = this.#source(node, sources[position], position === 0 ? index : undefined)
      if (position < firstJoined) return position === 0 ? table : `cross join ${table}`
      return this.#join(joins.slice(position - firstJoined), table, conditions)
    })
    return parts.join(' ')
  }

  #source(node: OperationNode, { label, path, variable }: Source, index: RawNode | undefined): string {
    const content = withoutAlias(node)
    if (index && path === undefined) throw new TypeError('viaIndex needs a table as the first item of FROM')
    if (!TableNode.is(content)) return this.textOf(node)
    const table = (variable ?? quoteIdentifier(path!)) + clause('view', index && this.textOf(index.parameters[0]))
    if (AliasNode.is(node)) return `${table} as ${this.textOf(node.alias)}`
    return variable || label.includes('/') || this.scope.sources.length > 1
      ? `${table} as ${quoteIdentifier(label)}`
      : table
  }

  #join([join, ...later]: readonly JoinNode[], table: string, conditions: OperationNode[]): string {
    const kind = JOIN.exec(join.joinType)?.[1].toLowerCase()
    if (!kind) throw new UnsupportedError('lateral joins and APPLY')
    const conjuncts = join.on ? conjunctsOf(join.on.on) : []
    const filters = conjuncts.filter((node) => !isJoinKey(node))
    if (filters.length > 0 && (kind !== 'inner' || later.some(({ joinType }) => /^(Right|Full)/.test(joinType)))) {
      throw new UnsupportedError('conditions other than equal columns in an outer join', 'join a filtered subquery')
    }
    conditions.push(...filters)
    const keys = this.listOf(conjuncts.filter(isJoinKey), ' and ')
    return `${kind === 'inner' && !keys ? 'cross' : kind} join ${table}${clause('on', keys)}`
  }

  /** YQL sorts after it has selected, so a selected column goes by its name in the result. */
  #sortKey(node: OperationNode, outputs: readonly OperationNode[]): string {
    const reference = referenceOf(node)
    if (!reference) return this.textOf(node)
    if (!reference.table && outputs.some((output) => outputNameOf(output) === reference.name))
      return quoteIdentifier(reference.name)
    const text = this.textOf(node)
    const { source } = this.scope.resolve(reference)
    for (const output of outputs) {
      const content = withoutAlias(output)
      const star = starOf(content)
      if (star && source && this.scope.starred(star.table).includes(source)) return quoteIdentifier(reference.name)
      if (referenceOf(content) && this.textOf(content) === text)
        return quoteIdentifier(aliasOf(output) ?? reference.name)
    }
    // A column that is not selected must not be taken for a result of the same name.
    const isHidden = source && outputs.some((output) => quoteIdentifier(outputNameOf(output) ?? '') === text)
    return isHidden ? `${quoteIdentifier(source.label)}.${text}` : text
  }

  #order({ orderBy, direction, nulls, collation }: OrderByItemNode, outputs: readonly OperationNode[]): string {
    if (collation) this.visitNode(collation)
    const key = this.#sortKey(orderBy, outputs)
    const item = direction ? `${key} ${this.textOf(direction)}` : key
    // NULL is the least value, and YQL has no clause to change that.
    const natural = item.endsWith(' desc') ? 'last' : 'first'
    return !nulls || nulls === natural ? item : `(${key}) is null ${nulls === 'first' ? 'desc' : 'asc'}, ${item}`
  }

  #range({ limit, offset, fetch }: SelectQueryNode): string {
    if (fetch && fetch.modifier !== 'only') throw new UnsupportedError(`FETCH ${fetch.modifier.toUpperCase()}`)
    const count = (node: OperationNode | undefined) => node && this.textOf(node, { use: 'count' })
    // OFFSET cannot stand alone.
    return (
      clause('limit', count(limit?.limit ?? fetch?.rowCount) ?? (offset && 'null')) +
      clause('offset', count(offset?.offset))
    )
  }
}
