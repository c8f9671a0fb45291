// FROM and JOIN. In YQL, ON holds only equalities between the table being joined and one of those before it.
import { AliasNode, AndNode, type JoinNode, type OperationNode, type RawNode, SelectQueryNode, TableNode } from 'kysely'
import { quoteIdentifier } from '../../yql/quote.js'
import { ExpressionCompiler } from './expression-compiler.js'
import {
  hasRaw,
  isEquality,
  isOpaque,
  partsOf,
  QUALIFIER,
  referenceOf,
  referencesIn,
  sourceNodesOf,
  unwrapped,
  withoutAlias,
} from './nodes.js'
import type { Source } from './scope.js'
import { UnsupportedError } from './unsupported.js'

const JOIN = /^(Inner|Left|Right|Full|Cross)Join$/

export const clause = (keyword: string, text: string | undefined): string => (text ? ` ${keyword} ${text}` : '')

export const allOf = (conditions: readonly string[]): string | undefined =>
  conditions.length > 1 ? `(${conditions.join(') and (')})` : conditions[0]

const keepsRight = ({ joinType }: JoinNode): boolean => /^(Right|Full)/.test(joinType)

/** Raw SQL that may be an equality is the server's to judge. Any other is a filter. */
const isRawKey = (node: OperationNode): boolean =>
  isOpaque(node) && (hasRaw(node, /(?<![<>!])=/) || partsOf(node).some(isEquality))

function conjunctsOf(given: OperationNode): OperationNode[] {
  const node = unwrapped(given)
  return AndNode.is(node) ? [...conjunctsOf(node.left), ...conjunctsOf(node.right)] : [node]
}

/** A condition, or one side of an equality. */
interface Term {
  text: string
  /** The tables that it reads. Undefined stands for one that cannot be told. */
  readonly inputs: readonly (Source | undefined)[]
}

export abstract class FromCompiler extends ExpressionCompiler {
  /** Adds to `conditions` the filters that belong in WHERE. */
  protected from(select: SelectQueryNode, index: RawNode | undefined, conditions: string[]): string {
    const nodes = sourceNodesOf(select)
    const joins = select.joins ?? []
    const firstJoined = nodes.length - joins.length
    // In SQL, a join binds tighter than a comma.
    if (firstJoined > 1 && joins.some(keepsRight)) {
      throw new UnsupportedError('a right or full join after a list of tables', 'use crossJoin()')
    }
    const parts = nodes.map((node, position) => {
      const table = this.#source(node, this.scope.sources[position], position === 0 ? index : undefined)
      if (position < firstJoined) return position === 0 ? table : `cross join ${table}`
      return this.scope.upTo(position, () =>
        this.#join(joins.slice(position - firstJoined), this.scope.sources[position], table, conditions),
      )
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

  #inputsOf(node: OperationNode): Term['inputs'] {
    const inputs = new Set(referencesIn(node).map((reference) => this.scope.resolve(reference).source))
    return inputs.size === 0 && hasRaw(node, QUALIFIER) ? [undefined] : [...inputs]
  }

  /** The two sides of a condition that ON can hold. */
  #key(node: OperationNode, joined: Source): Term[] | undefined {
    if (!isEquality(node)) return undefined
    const nodes = [node.leftOperand, node.rightOperand]
    const inputs = nodes.map((side) => this.#inputsOf(side))
    const [[left], [right]] = inputs
    if (inputs.some(({ length }) => length !== 1) || (left && right && (left === joined) === (right === joined))) {
      return undefined
    }
    const sides = nodes.map((side, at) => ({ text: this.comparedWith(nodes[1 - at], side), inputs: inputs[at] }))
    // A column that no description places is in the other table, if there is just one that it can be in.
    const { sources } = this.scope
    const other = (left ?? right) === joined ? sources[1] === joined && sources[0] : (left ?? right) && joined
    return sides.map((side, at) => {
      if (side.inputs[0] || !referenceOf(nodes[at]) || referenceOf(nodes[at])!.table) return side
      if (other) return { text: `${quoteIdentifier(other.label)}.${side.text}`, inputs: [other] }
      if (this.isProvisional) return side
      throw new UnsupportedError(`the column ${side.text} without its table in ON`, 'write table.column')
    })
  }

  #join([join, ...later]: readonly JoinNode[], joined: Source, table: string, conditions: string[]): string {
    const kind = JOIN.exec(join.joinType)?.[1].toLowerCase()
    if (!kind) throw new UnsupportedError('lateral joins and APPLY')
    const keys: Term[][] = []
    const filters: OperationNode[] = []
    for (const node of join.on ? conjunctsOf(join.on.on) : []) {
      const key = isRawKey(node) ? [{ text: this.textOf(node), inputs: [] }] : this.#key(node, joined)
      if (key) keys.push(key)
      else filters.push(node)
    }
    const own: string[] = []
    for (const node of filters) {
      const [text, inputs] = [this.textOf(node), this.#inputsOf(node)]
      const side = keys.flat().find((key) => key.inputs[0] && inputs.every((input) => input === key.inputs[0]))
      if (kind === 'inner' && !later.some(keepsRight)) conditions.push(text)
      else if (!keepsRight(join) && inputs.every((input) => input === joined)) own.push(text)
      else if (side && !partsOf(node).some(SelectQueryNode.is)) {
        // A row whose key is NULL matches nothing, and an outer join still keeps it.
        side.text = `case when ${text} then ${side.text} else null end`
      } else if (this.isProvisional && inputs.includes(undefined)) {
        keys.push([{ text: `(${text})`, inputs: [] }])
      } else {
        throw new UnsupportedError(`the condition ${text} in or before an outer join`, 'join a filtered subquery')
      }
    }
    if (keys.length === 0 && !/inner|cross/.test(kind) && !this.isProvisional) {
      throw new UnsupportedError('an outer join without equal columns in ON')
    }
    const input =
      own.length > 0 ? `(select * from ${table} where ${allOf(own)}) as ${quoteIdentifier(joined.label)}` : table
    const on = keys.map((sides) => sides.map(({ text }) => text).join(' = ')).join(' and ')
    return `${kind === 'inner' && !on ? 'cross' : kind} join ${input}${clause('on', on)}`
  }
}
