// What a select gives, and the keys of its GROUP BY and ORDER BY, which SQL and YQL tie to that in different ways.
import {
  ColumnNode,
  type GroupByNode,
  IdentifierNode,
  type OperationNode,
  type OrderByItemNode,
  RawNode,
  ReferenceNode,
  TableNode,
  ValueNode,
} from 'kysely'
import { quoteIdentifier } from '../../yql/quote.js'
import { FromCompiler } from './from-compiler.js'
import {
  hasAggregate,
  hasRaw,
  isConstant,
  isOpaque,
  outputNameOf,
  partsOf,
  QUALIFIER,
  type Reference,
  referenceOf,
  referencesIn,
  starOf,
  unwrapped,
  withoutAlias,
} from './nodes.js'
import type { Source } from './scope.js'
import { UnsupportedError } from './unsupported.js'

/** One item of a select's list: an expression, a column of a mapped table, or all the columns of a source. */
export interface Output {
  /** Compiling adds its parameters to the query, so only an output that is kept is compiled. */
  text(): string
  readonly name?: string | undefined
  readonly node?: OperationNode
  readonly star?: Source
}

/** An expression that is selected only to be sorted by. */
export type SortColumn = Output & { readonly name: string }

/** `final`: the rows depend on what is selected, as with DISTINCT, so nothing may be added to that. */
export type Form = 'plain' | 'grouped' | 'final'

const COLUMN = /^[\w.`]+$/
const DIRECTION = /\s+(asc|desc)\s*$/i

const columnIn = ({ label }: Source, name: string): OperationNode =>
  ReferenceNode.create(ColumnNode.create(name), TableNode.create(label))

/** The selection that `1`, `2`, ... stands for. */
function atPosition(key: OperationNode, outputs: readonly Output[]): Output | undefined {
  const node = unwrapped(key)
  const text = isOpaque(node)
    ? node.sqlFragments.join('?')
    : ValueNode.is(node) && node.immediate && typeof node.value === 'number' && `${node.value}`
  if (!text || !/^\s*\d+\s*$/.test(text)) return undefined
  const before = outputs.slice(0, Number(text))
  if (before.length === Number(text) && before.every(({ name }) => name) && before.length > 0) return before.at(-1)
  throw new UnsupportedError(`the position ${text} in GROUP BY or ORDER BY`, 'name the column')
}

/** Makes the commas of `sql.join`, and a direction in `sql.raw`, part of the text around them. */
function inlined(given: OperationNode): OperationNode {
  const node = unwrapped(given)
  if (!RawNode.is(node)) return given
  const fragments = [node.sqlFragments[0]]
  const parameters = node.parameters.filter((part, index) => {
    const word = RawNode.is(part) && /^\s*(,|asc|desc)\s*$/i.exec(part.sqlFragments.join('?'))
    fragments.push((word ? fragments.pop() + word[0] : '') + node.sqlFragments[index + 1])
    return !word
  })
  return parameters.length < node.parameters.length ? RawNode.create(fragments, parameters) : given
}

/** Takes the direction off raw SQL such as `count(*) desc`. */
function splitDirection(node: OperationNode): [key: OperationNode, direction?: string] {
  const direction = isOpaque(node) ? DIRECTION.exec(node.sqlFragments.at(-1)!) : null
  if (!direction || !isOpaque(node)) return [node]
  const fragments = [...node.sqlFragments.slice(0, -1), direction.input.slice(0, direction.index)]
  return [RawNode.create(fragments, node.parameters), direction[1].toLowerCase()]
}

/** The words of raw SQL that may be columns without a table. */
const namesIn = (node: RawNode): string[] => [
  ...node.sqlFragments.join(' ').split(/[^\w.]+/),
  ...partsOf(node).flatMap((part) => (IdentifierNode.is(part) ? part.name : [])),
  ...referencesIn(node).flatMap(({ name, table }) => (table ? [] : name)),
]

/** Whether it is raw SQL with a comma outside its parentheses. */
function isList(node: OperationNode): boolean {
  let depth = 0
  for (const character of isOpaque(node) ? node.sqlFragments.join('') : '') {
    if (character === ',' && depth === 0) return true
    depth += character === '(' ? 1 : character === ')' ? -1 : 0
  }
  return false
}

export abstract class ProjectionCompiler extends FromCompiler {
  /** YQL does not find a grouping expression again in the rest of the select, so each gets a name for that. */
  protected groupKeys({ items }: GroupByNode, selections: readonly OperationNode[], rest: OperationNode[]): string {
    const { scope } = this
    const outputs = selections.map((node) => ({
      text: () => this.textOf(node),
      name: outputNameOf(node),
      node: withoutAlias(node),
    }))
    const keys: OperationNode[] = []
    for (const { groupBy: node } of items) {
      const key = atPosition(node, outputs)?.node ?? this.#aliased(referenceOf(node), outputs) ?? node
      if (!isConstant(key) && !keys.some((other) => scope.isSame(key, other))) keys.push(key)
    }
    if (keys.length === 0) throw new UnsupportedError('GROUP BY a constant')
    if (!keys.some(isOpaque)) {
      const columns = selections.flatMap((selection) => {
        const star = starOf(selection)
        if (!star) return withoutAlias(selection)
        return scope
          .starred(star.table)
          .flatMap((source) => (source.columns() ?? []).map((name) => columnIn(source, name)))
      })
      const loose = columns.find((node) => referenceOf(node) && !keys.some((key) => scope.isSame(key, node)))
      if (loose && !this.isProvisional) {
        throw new UnsupportedError(
          `selecting ${referenceOf(loose)!.name} without grouping by it`,
          'add it to groupBy()',
        )
      }
    }
    const used = [...selections, ...rest].flatMap((node) => partsOf(node))
    const named = keys.map((node, index) => {
      // Raw SQL may be a column, several keys, a ROLLUP, or have a name already.
      const text = this.textOf(node)
      const needsName = isOpaque(node)
        ? !COLUMN.test(text) && used.some((part) => scope.isSame(part, node))
        : !referenceOf(node)
      return { node, text, name: needsName ? `ydb_key_${index}` : undefined }
    })
    scope.groupKeys = named.flatMap(({ node, name }) => (name ? { node, name } : []))
    return named.map(({ text, name }) => (name ? `${text} as ${name}` : text)).join(', ')
  }

  /** What a name in GROUP BY is the alias of. As in SQL, a column of that name comes first. */
  #aliased(key: Reference | undefined, outputs: readonly Output[]): OperationNode | undefined {
    const node = key && !key.table ? outputs.find(({ name }) => name === key.name)?.node : undefined
    if (!node || hasAggregate(node)) return undefined
    if (referenceOf(node)?.name === key!.name) return node
    return this.scope.hasColumn(key!.name) || referencesIn(node).some(({ name }) => name === key!.name)
      ? undefined
      : node
  }

  /** The list of a select. */
  protected outputs(selections: readonly OperationNode[]): Output[] {
    return selections.flatMap((selection): Output | Output[] => {
      const star = starOf(selection)
      const sources = star ? this.scope.starred(star.table) : []
      if (sources.length > 0) return sources.flatMap((source) => this.#allOf(source))
      return { text: () => this.#named(selection), name: outputNameOf(selection), node: withoutAlias(selection) }
    })
  }

  /** In a join, YQL would name a column `table.column`. */
  #named(selection: OperationNode): string {
    const text = this.textOf(selection)
    const name = referenceOf(selection)?.name
    return name === undefined || text === quoteIdentifier(name) ? text : `${text} as ${quoteIdentifier(name)}`
  }

  #allOf(source: Source): Output | Output[] {
    const table = quoteIdentifier(source.label)
    if (!source.names) return { text: () => `${table}.*`, star: source }
    const qualifier = this.scope.sources.length > 1 ? `${table}.` : ''
    return Array.from(source.names, ([name, column]) => ({
      name,
      text: () => `${qualifier}${quoteIdentifier(column)} as ${quoteIdentifier(name)}`,
      node: columnIn(source, name),
    }))
  }

  /** Whether a later output has this name, and so takes its place in the row. */
  protected isOverridden(name: string, outputs: readonly Output[], index: number): boolean {
    return outputs.slice(index + 1).some((later) => later.name === name || later.star?.columns()?.includes(name))
  }

  /** The name under which an expression is in the result, if it is. */
  #selectedAs(node: OperationNode, outputs: readonly Output[]): string | undefined {
    const reference = referenceOf(node)
    const { sources } = this.scope
    const source = reference && (sources.length === 1 ? sources[0] : this.scope.resolve(reference).source)
    for (const [index, output] of outputs.entries()) {
      const isStarred = source && output.star === source
      const name = isStarred ? reference!.name : output.node && this.scope.isSame(output.node, node) && output.name
      if (name && !this.isOverridden(name, outputs, index)) return name
    }
    return undefined
  }

  /** Whether YQL, which looks in the result before the tables, reads the columns of a key as SQL does. */
  #sortsDirectly(node: OperationNode, outputs: readonly Output[]): boolean {
    if (referencesIn(node).length === 0) return false
    const isJoin = this.scope.sources.length > 1
    const columnOf = (output: OperationNode) => referenceOf(output) && this.scope.resolve(referenceOf(output)!).column
    const clashes = (name: string) => (output: Output) =>
      output.star ? isJoin : output.name === name && (isJoin || columnOf(output.node!) !== name)
    return referencesIn(node).every(
      (reference) =>
        ![reference.name, this.scope.resolve(reference).column].some((name) => outputs.some(clashes(name))),
    )
  }

  /** The name in the result that a key of ORDER BY stands for, if any. */
  #sortName(node: OperationNode, outputs: readonly Output[]): string | undefined {
    const reference = referenceOf(node)
    if (reference && !reference.table && outputs.some(({ name }) => name === reference.name)) return reference.name
    return atPosition(node, outputs)?.name ?? this.#selectedAs(node, outputs)
  }

  /** Whether it reads a name that only the result has, or in raw SQL one that the result may have. */
  #readsResult(node: OperationNode, outputs: readonly Output[]): boolean {
    // A raw selection may give itself an alias.
    const gives = ({ name, node: selected }: Output, word: string): boolean =>
      name === undefined
        ? selected !== undefined && isOpaque(selected) && namesIn(selected).includes(word)
        : name === word
    if (isOpaque(node)) return namesIn(node).some((word) => outputs.some((output) => gives(output, word)))
    const isAlias = (word: string) =>
      outputs.some((output) => gives(output, word) && !referencesIn(output.node!).some(({ name }) => name === word))
    return referencesIn(node).some(({ name, table }) => !table && isAlias(name) && !this.scope.hasColumn(name))
  }

  /** Whether YQL would refuse or mistake this key, which is not in the result, in the select's own ORDER BY. */
  #needsSelecting(node: OperationNode, outputs: readonly Output[], form: Form): boolean {
    if (hasAggregate(node) || this.scope.groupKeys.some((key) => this.scope.isSame(key.node, node))) return true
    if (this.#readsResult(node, outputs) || isList(node) || (isOpaque(node) && form === 'final')) return false
    if (form === 'plain' && isOpaque(node) && referencesIn(node).length === 0) {
      return this.scope.sources.length > 1 && outputs.some(({ star }) => star) && hasRaw(node, QUALIFIER)
    }
    if (form === 'plain') return !this.#sortsDirectly(node, outputs)
    const isVisible = ({ name, table }: Reference) =>
      (!table || this.scope.sources.length === 1) && outputs.some((output) => output.star || output.name === name)
    return form === 'grouped' || !referencesIn(node).every(isVisible)
  }

  /**
   * The items of ORDER BY. YQL sorts after it has selected, so a key goes by its name in the result. If that is not
   * enough, the other keys become `extra` columns, for an outer select to sort by.
   */
  protected sortItems(items: readonly OrderByItemNode[], outputs: readonly Output[], form: Form) {
    const keys = items.flatMap(({ orderBy, direction, nulls, collation }) => {
      if (collation) this.visitNode(collation)
      const [node, way] = direction ? [inlined(orderBy), this.textOf(direction)] : splitDirection(inlined(orderBy))
      const name = this.#sortName(node, outputs)
      return name === undefined && isConstant(node) ? [] : { node, name, way, nulls }
    })
    const isOuter = keys.some(({ node, name }) => name === undefined && this.#needsSelecting(node, outputs, form))
    if (isOuter && form === 'final')
      throw new UnsupportedError('sorting a DISTINCT or a UNION by what it does not select')
    const extra: SortColumn[] = []
    const results = outputs.flatMap(({ name }) => name ?? [])
    const textOf = (node: OperationNode): string => {
      if (!isOuter || (!hasAggregate(node) && this.#readsResult(node, outputs)))
        return this.scope.overResults(results, () => this.textOf(node))
      if (isList(node)) throw new UnsupportedError('several keys in one raw ORDER BY here', 'call orderBy() for each')
      const name = `ydb_sort_${extra.length}`
      extra.push({ name, text: () => `${this.textOf(node)} as ${name}` })
      return name
    }
    const order = keys.map(({ node, name, way, nulls }) => {
      const key = name === undefined ? textOf(node) : quoteIdentifier(name)
      const item = way ? `${key} ${way}` : key
      // NULL is the least value, and YQL has no clause to change that.
      const natural = way === 'desc' ? 'last' : 'first'
      return !nulls || nulls === natural ? item : `(${key}) is null ${nulls === 'first' ? 'desc' : 'asc'}, ${item}`
    })
    return { order, extra }
  }
}
