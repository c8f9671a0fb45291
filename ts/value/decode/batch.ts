import { ENTRY_LENGTH } from '../../../wasm/values/layout.js'
import { brand } from '../../base/brand.js'
import type { ColumnInfo } from '../type-wire.js'
import { Block } from './block.js'
import { CellIterator, Column } from './column.js'
import type { DecodeSettings } from './options.js'
import type { Plan } from './plan.js'
import { membersReader } from './readers.js'
import type { Read } from './rows.js'

/** The rows of one part of a result set, held as columns. Iteration builds each row as it is asked for. */
export class Batch<Row = Record<string, unknown>> implements Iterable<Row> {
  readonly length: number
  readonly resultSetIndex: number
  readonly columns: readonly ColumnInfo[]
  /** Whether the server cut the result set short. */
  readonly truncated: boolean
  readonly #plan: Plan
  readonly #block: Block
  #columns: Column[] | undefined

  static {
    brand(Batch, 'Batch')
  }

  /** @internal */
  constructor(plan: Plan, block: Block, resultSetIndex: number, truncated: boolean) {
    this.length = block.entry(plan.nodes[0], ENTRY_LENGTH)
    this.resultSetIndex = resultSetIndex
    this.columns = plan.columns
    this.truncated = truncated
    this.#plan = plan
    this.#block = block
  }

  /** One column, by name or position. Throws a `RangeError` if there is none. */
  column<Name extends keyof Row & string>(name: Name): Column<Row[Name]>
  column<Cell = unknown>(nameOrIndex: string | number): Column<Cell>
  column(nameOrIndex: string | number): unknown {
    this.#block.memory.check()
    const { names, nodes } = this.#plan
    const index = typeof nameOrIndex === 'string' ? names.indexOf(nameOrIndex) : nameOrIndex
    const node = nodes[0].children[index]
    if (!node) throw new RangeError(`No column ${JSON.stringify(nameOrIndex)} among ${JSON.stringify(names)}`)
    this.#columns ??= []
    this.#columns[index] ??= new Column(node, this.#block)
    return this.#columns[index]
  }

  /** Every row as an object. */
  toArray(): Row[] {
    return this.appendTo([])
  }

  /** Every row as an array, in the order of `columns`. */
  toArrays(): unknown[][] {
    return this.appendTo([], true)
  }

  toJSON(): Row[] {
    return this.toArray()
  }

  [Symbol.iterator](): IterableIterator<Row> {
    return new CellIterator(this.rowReader(), this.length)
  }

  /**
   * Whether cells are left as the bytes of their `Ydb.Value`.
   * @internal
   */
  get isRaw(): boolean {
    return this.#plan.nodes.some(({ content }) => !content)
  }

  /**
   * The same cells in other JavaScript forms.
   * @internal
   */
  readAs(settings: DecodeSettings): Batch {
    this.#block.memory.check()
    return new Batch(this.#plan, new Block(this.#block.memory, settings), this.resultSetIndex, this.truncated)
  }

  /**
   * A function from an index below `length` to a new row. It is fastest when the indexes rise, and throws once the
   * batch is stale.
   * @internal
   */
  rowReader<Form = Row>(asArrays = false, kept = false): Read<Form> {
    this.#block.memory.check()
    const { nodes, names } = this.#plan
    return membersReader(nodes[0], this.#block, asArrays ? undefined : names, kept) as Read<Form>
  }

  /**
   * Adds every row to `rows`, and returns it.
   * @internal
   */
  appendTo<Form = Row>(rows: Form[], asArrays = false): Form[] {
    const read = this.rowReader<Form>(asArrays, true)
    for (let index = 0; index < this.length; index++) rows.push(read(index))
    return rows
  }
}
