import { type OperationNode, RawNode, SelectQueryNode, type SetOperationNode, ValueNode, type WithNode } from 'kysely'
import { quoteIdentifier } from '../../yql/quote.js'
import { allOf, clause } from './from-compiler.js'
import { isMarker, VIEW } from './markers.js'
import { hasAggregate, pathOf, sourceNodesOf } from './nodes.js'
import { type Output, ProjectionCompiler, type SortColumn } from './projection-compiler.js'
import { refuse, UnsupportedError } from './unsupported.js'

/** OFFSET needs a LIMIT, and the Query service fails on NULL. */
const NO_LIMIT = `${2n ** 63n - 1n}`
/** Under these a select stands without parentheses of its own. */
const ENCLOSING = /^(Parens|InsertQuery|CreateTable|CreateView|SetOperation)Node$/

export abstract class SelectCompiler extends ProjectionCompiler {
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
    const { frontModifiers = [], endModifiers = [], where, groupBy, having, setOperations = [], orderBy } = node
    const locking = endModifiers.find(({ modifier }) => modifier)
    if (locking) throw new UnsupportedError('FOR UPDATE and other locking clauses', 'a transaction locks what it reads')
    const index = frontModifiers.map(({ rawModifier }) => rawModifier).find((raw) => isMarker(raw, VIEW))
    const modifiers = frontModifiers.filter(({ rawModifier }) => !isMarker(rawModifier, VIEW))
    const start = ['select', ...modifiers.map((modifier) => this.textOf(modifier))].join(' ')
    const isDistinct = /\bdistinct\b/i.test(start)
    for (const source of sourceNodesOf(node)) this.scope.addSource(source)

    const selections = (node.selections ?? []).map(({ selection }) => selection)
    const items = orderBy?.items ?? []
    const keys = groupBy && this.groupKeys(groupBy, selections, having ? [having, ...items] : [...items])
    const outputs = this.outputs(selections)
    let rest = this.scope.ungrouped(() => {
      const conditions = where ? [this.textOf(where.where)] : []
      // YQL filters only what comes from somewhere.
      const from = this.from(node, index, conditions) || (where && '(select 1 as one)')
      return clause('from', from) + clause('where', allOf(conditions))
    })
    rest += clause('group by', keys)
    for (const part of [having, ...setOperations]) if (part) rest += ` ${this.textOf(part)}`

    const isGrouped = groupBy || having || selections.some(hasAggregate)
    const form = isDistinct || setOperations.length > 0 ? 'final' : isGrouped ? 'grouped' : 'plain'
    const { order, extra } = this.sortItems(items, outputs, form)
    let text = `${start} ${this.#list([...outputs, ...extra], form === 'final')}${rest}`
    if (extra.length > 0) text = `select ${this.#listWithout(outputs, extra)} from (${text})`
    text += clause('order by', order.join(', ')) + this.#range(node)
    return endModifiers.length > 0 ? `${text} ${this.listOf(endModifiers, ' ')}` : text
  }

  /** YQL refuses two columns of one name. In other dialects, a row has the last. */
  #list(outputs: readonly Output[], isFinal: boolean): string {
    if (outputs.length === 1 && outputs[0].star && this.scope.sources.length === 1) return '*'
    const hidden: string[] = []
    const texts = outputs.flatMap(({ text, name, star }, index) => {
      const isOverridden = (column: string): boolean => this.isOverridden(column, outputs, index)
      const mayDrop = !isFinal && this.parentNode?.kind !== 'InsertQueryNode'
      if (star && mayDrop && index < outputs.length - 1) {
        for (const column of star.columns()?.filter(isOverridden) ?? []) {
          hidden.push(`${quoteIdentifier(star.label)}.${quoteIdentifier(column)}`)
        }
      }
      if (name === undefined || !isOverridden(name)) return text()
      if (mayDrop) return []
      throw new UnsupportedError(`two columns named ${name} in a DISTINCT, a UNION or an insert`, 'give one an alias')
    })
    return texts.join(', ') + clause('without', hidden.join(', '))
  }

  /** The list of an outer select that leaves out the columns to sort by. */
  #listWithout(outputs: readonly Output[], extra: readonly SortColumn[]): string {
    const names = new Set(outputs.map(({ name }) => name))
    if (names.has(undefined)) return `* without ${extra.map(({ name }) => name).join(', ')}`
    return Array.from(names, (name) => quoteIdentifier(name!)).join(', ')
  }

  protected override visitSetOperation(node: SetOperationNode): void {
    // The parts of a union are side by side: the later ones do not see the tables of the first.
    const sources = this.scope.sources.splice(0)
    super.visitSetOperation(node)
    this.scope.sources.push(...sources)
  }

  #range({ limit, offset, fetch }: SelectQueryNode): string {
    if (fetch && fetch.modifier !== 'only') throw new UnsupportedError(`FETCH ${fetch.modifier.toUpperCase()}`)
    const count = (node: OperationNode | undefined): string | undefined =>
      node && !(ValueNode.is(node) && node.value === null) ? this.textOf(node, { use: 'count' }) : undefined
    const [most, skipped] = [count(limit?.limit ?? fetch?.rowCount), count(offset?.offset)]
    return clause('limit', most ?? (skipped && NO_LIMIT)) + clause('offset', skipped)
  }
}
