import {
  DefaultInsertValueNode,
  type DeleteQueryNode,
  type InsertQueryNode,
  type OperationNode,
  PrimitiveValueListNode,
  type ReturningNode,
  SelectQueryNode,
  TableNode,
  type UpdateQueryNode,
  ValueNode,
  ValuesNode,
} from 'kysely'
import { quoteIdentifier } from '../../yql/quote.js'
import { clause } from './from-compiler.js'
import { isMarker, UPSERT } from './markers.js'
import { outputNameOf, referenceOf, starOf, withoutAlias } from './nodes.js'
import type { Hint } from './plan.js'
import type { Source } from './scope.js'
import { SelectCompiler } from './select-compiler.js'
import { refuse, UnsupportedError } from './unsupported.js'

const USE_UPSERT = 'use upsertInto() or replaceInto()'
const USE_SUBQUERY = 'pick the rows with IN and a subquery'
const ANY_WRITE = { top: ['TOP'], output: ['OUTPUT', 'use returning()'] } as const
const ANY_CHANGE = {
  ...ANY_WRITE,
  joins: ['joins in UPDATE and DELETE', USE_SUBQUERY],
  orderBy: ['ORDER BY in UPDATE and DELETE', USE_SUBQUERY],
  limit: ['LIMIT in UPDATE and DELETE', USE_SUBQUERY],
} as const

type Target = Source & { readonly path: string }

/** Rows that give the same columns. A cell is a plain value, or else an `Expression`. */
interface RowGroup {
  readonly columns: readonly string[]
  readonly rows: (readonly unknown[])[]
}

class Expression {
  constructor(readonly node: OperationNode) {}
}

/** VALUES has no DEFAULT, and NULL is not the same, so rows that leave out other columns get a statement of their own. */
function groupRows({ values }: ValuesNode, columns: readonly string[]): RowGroup[] {
  const groups = new Map<string, RowGroup>()
  for (const row of values) {
    let given = columns
    let cells: readonly unknown[] = row.values
    let key = ''
    if (!PrimitiveValueListNode.is(row)) {
      const isGiven = row.values.map((node) => !DefaultInsertValueNode.is(node))
      given = columns.filter((_, index) => isGiven[index])
      cells = row.values
        .filter((_, index) => isGiven[index])
        .map((node) => (ValueNode.is(node) && !node.immediate ? node.value : new Expression(node)))
      if (given.length < columns.length) key = isGiven.join()
    }
    if (!groups.has(key)) groups.set(key, { columns: given, rows: [] })
    groups.get(key)!.rows.push(cells)
  }
  return [...groups.values()]
}

const stored = (table: string, column: string): Hint => ({ use: 'store', candidates: [{ table, column }] })
const columnList = (columns: readonly string[]): string => `(${columns.map(quoteIdentifier).join(', ')})`

export abstract class WriteCompiler extends SelectCompiler {
  /** Inside raw SQL, the results are the caller's own business. */
  get #isWholeQuery(): boolean {
    return this.parentNode === undefined
  }

  #target(nodes: readonly (OperationNode | undefined)[]): Target {
    const [node] = nodes
    if (nodes.length !== 1 || !node || !TableNode.is(withoutAlias(node))) {
      throw new UnsupportedError('writing to anything but one table')
    }
    const source = this.scope.addSource(node)
    if (source.path === undefined) throw new UnsupportedError('writing to a common table expression')
    return source as Target
  }

  #columnOf(node: OperationNode): string {
    const reference = referenceOf(node)
    if (!reference) throw new UnsupportedError('an expression in place of a column in SET or RETURNING')
    return this.scope.resolve(reference).column
  }

  #ending(node: { returning?: ReturningNode; endModifiers?: readonly OperationNode[] }, target: Target): string {
    const modifiers = node.endModifiers?.filter((modifier) => !isMarker(modifier, UPSERT)) ?? []
    const tail = modifiers.length > 0 ? ` ${this.listOf(modifiers, ' ')}` : ''
    if (!node.returning) return tail
    if (this.#isWholeQuery) this.plan.affected = 'returned'
    const outputs = node.returning.selections.map(({ selection }) => selection)
    if (!target.names && outputs.every(starOf)) return ` returning *${tail}`
    const returned = outputs.flatMap((output): (readonly [string, string])[] => {
      if (!starOf(output)) return [[outputNameOf(output)!, this.#columnOf(withoutAlias(output))]]
      if (!target.names) throw new UnsupportedError('RETURNING * beside other columns')
      return [...target.names]
    })
    if (this.#isWholeQuery && returned.some(([name, column]) => name !== column)) this.plan.returned = returned
    return ` returning ${[...new Set(returned.map(([, column]) => quoteIdentifier(column)))].join(', ')}${tail}`
  }

  /**
   * The server reports no count, and its statistics are not one: they miss buffered writes and include keys that were
   * deleted unseen. So the rows are counted first, in the same request and transaction.
   */
  #countOf(rows: string): string {
    if (!this.#isWholeQuery || this.plan.affected !== undefined || this.plan.explains) return ''
    this.plan.affected = 'counted'
    return `select count(*) as affected from ${rows};\n`
  }

  protected override visitInsertQuery(node: InsertQueryNode): void {
    refuse(node, {
      ...ANY_WRITE,
      onConflict: ['ON CONFLICT', USE_UPSERT],
      onDuplicateKey: ['ON DUPLICATE KEY UPDATE', USE_UPSERT],
      defaultValues: ['DEFAULT VALUES', 'give at least one column'],
    })
    const action = node.orAction?.action
    if (action && action !== 'replace') throw new UnsupportedError(`INSERT ${action.toUpperCase()}`, USE_UPSERT)
    const isUpsert = node.endModifiers?.some((modifier) => isMarker(modifier, UPSERT))
    const verb = isUpsert ? 'upsert' : node.replace || action ? 'replace' : 'insert'
    this.statement(node, () => {
      const target = this.#target([node.into])
      const columns = node.columns?.map((column) => this.#columnOf(column))
      const start = `${verb} into ${quoteIdentifier(target.path)}`
      const ending = this.#ending(node, target)
      // What is written does not see the table that it is written to.
      this.scope.sources.length = 0
      if (!node.values) throw new TypeError('An insert needs values() or expression()')
      if (!ValuesNode.is(node.values)) {
        const source = this.#selectInto(node.values, target.path, columns)
        const count = this.#countOf(`(${source})`)
        return `${count}${start} ${columns ? `${columnList(columns)} ` : ''}${source}${ending}`
      }
      if (node.values.values.length === 0) throw new TypeError('An insert needs at least one row')
      if (this.#isWholeQuery) this.plan.affected ??= node.values.values.length
      const groups = groupRows(node.values, columns ?? [])
      return groups.map((group) => `${start} ${this.#rows(group, target.path)}${ending}`).join(';\n')
    })
  }

  /** The text of an insert's select, whose values take the types of the columns that they are written to. */
  #selectInto(query: OperationNode, table: string, columns: readonly string[] | undefined): string {
    const outputs = SelectQueryNode.is(query) ? (query.selections ?? []).map(({ selection }) => selection) : []
    const from = (index: number): string => {
      if (index === outputs.length) return this.textOf(query)
      const column = columns ? columns[index] : outputNameOf(outputs[index])
      const hint = column === undefined ? undefined : stored(table, column)
      return this.hinted([withoutAlias(outputs[index])], hint, () => from(index + 1))
    }
    // After a star, positions are unknown.
    return from(outputs.some(starOf) ? outputs.length : 0)
  }

  #rows({ columns, rows }: RowGroup, table: string): string {
    if (columns.length === 0) throw new UnsupportedError('a row without values', 'give at least one column')
    if (rows.length > 1 && !rows.some((row) => row.some((cell) => cell instanceof Expression))) {
      // One parameter, so that the text stays short and the server compiles it once for any number of rows.
      const objects = rows.map((row) => Object.fromEntries(columns.map((column, index) => [column, row[index]])))
      return `select * from as_table(${this.parameter(objects, { use: 'rows', table, columns })})`
    }
    const cellOf = (cell: unknown, index: number): string => {
      const hint = stored(table, columns[index])
      return cell instanceof Expression ? this.textOf(cell.node, hint) : this.parameter(cell, hint)
    }
    return `${columnList(columns)} values ${rows.map((row) => `(${row.map(cellOf).join(', ')})`).join(', ')}`
  }

  protected override visitUpdateQuery(node: UpdateQueryNode): void {
    refuse(node, { ...ANY_CHANGE, from: ['UPDATE with FROM', 'use upsertInto() with expression()'] })
    if (!node.updates?.length) throw new TypeError('An update needs at least one column to set')
    this.statement(node, () => {
      const target = this.#target([node.table])
      const assignments = node.updates!.map(({ column, value }) => {
        const name = this.#columnOf(column)
        return `${quoteIdentifier(name)} = ${this.textOf(value, stored(target.path, name))}`
      })
      return this.#change(node, target, `update ${quoteIdentifier(target.path)} set ${assignments.join(', ')}`)
    })
  }

  protected override visitDeleteQuery(node: DeleteQueryNode): void {
    refuse(node, { ...ANY_CHANGE, using: ['DELETE with USING', USE_SUBQUERY] })
    this.statement(node, () => {
      const target = this.#target(node.from.froms)
      return this.#change(node, target, `delete from ${quoteIdentifier(target.path)}`)
    })
  }

  #change(node: UpdateQueryNode | DeleteQueryNode, target: Target, start: string): string {
    const where = clause('where', node.where && this.textOf(node.where.where))
    const ending = this.#ending(node, target)
    return this.#countOf(quoteIdentifier(target.path) + where) + start + where + ending
  }

  protected override visitMergeQuery(): void {
    throw new UnsupportedError('MERGE', USE_UPSERT)
  }
}
