import { ENTRY_LENGTH, ENTRY_NULLS, ENTRY_OFFSETS, ENTRY_VALIDITY, ENTRY_VALUES } from '../../../wasm/values/layout.js'
import { type Type, TypeKind } from '../type.js'
import type { Block } from './block.js'
import type { NumberView } from './memory.js'
import type { PlanNode } from './plan.js'
import { cellReader, viewOf } from './readers.js'
import { checked, type Read } from './rows.js'

type NumberArray =
  Float64Array | Float32Array | Int32Array | Uint32Array | Int16Array | Uint16Array | Int8Array | Uint8Array
type BigIntArray = BigInt64Array | BigUint64Array

/** The arrays that can hold a column whose cells are read as `Cell`. */
export type ColumnValues<Cell = unknown> = Cell extends null | undefined
  ? never
  : Cell extends number
    ? NumberArray
    : Cell extends bigint
      ? BigIntArray
      : Cell extends string | boolean | Uint8Array | { readonly units: bigint }
        ? Uint8Array
        : NumberArray | BigIntArray

/** Reads one index at a time, which allocates less than a generator and lets the engine inline it. */
export class CellIterator<Cell> implements IterableIterator<Cell> {
  readonly #read: Read<Cell>
  readonly #length: number
  #index = 0

  constructor(read: Read<Cell>, length: number) {
    this.#read = read
    this.#length = length
  }

  next(): IteratorResult<Cell> {
    const done = this.#index >= this.#length
    return { done, value: done ? undefined : this.#read(this.#index++) } as IteratorResult<Cell>
  }

  [Symbol.iterator](): this {
    return this
  }
}

type ArrayName = 'values' | 'validity' | 'offsets'

/** One column of a batch, in the memory layout of Apache Arrow. */
export class Column<Cell = unknown> implements Iterable<Cell> {
  /** The whole type, with its Optional. */
  readonly type: Type
  readonly length: number
  readonly nullCount: number
  /**
   * The cells as they are on the wire, whatever the `decode` options: one number each (0 under a NULL), 16 bytes each
   * for Decimal and Uuid, the joined bytes of strings, or a Variant's indexes. Empty for other containers.
   */
  declare readonly values: ColumnValues<Cell>
  /** Bit `i & 7` of byte `i >> 3` is set unless cell `i` is NULL. Undefined if the type has no NULL. */
  declare readonly validity: Uint8Array | undefined
  /**
   * Cell `i` spans `offsets[i]` to `offsets[i + 1]`: in `values` for strings, in the children for a List or Dict.
   * For a Variant, its place in the chosen child. Undefined for other types.
   */
  declare readonly offsets: Int32Array | undefined
  /** The item of a List, the key and value of a Dict, or the members or alternatives of other containers. */
  readonly children: readonly Column[]
  readonly #node: PlanNode
  readonly #block: Block
  readonly #arrays: Pick<Column<Cell>, ArrayName>
  #read: Read<Cell> | undefined

  /** An array would read as empty once the batch has lost its memory, so these properties throw instead. */
  static #guarded(name: ArrayName): PropertyDescriptor {
    return {
      enumerable: true,
      get(this: Column) {
        this.#block.memory.check()
        return this.#arrays[name]
      },
    }
  }

  static #properties: PropertyDescriptorMap | undefined

  /** @internal */
  constructor(node: PlanNode, block: Block) {
    const { views } = block
    const { info, content } = node
    const length = block.entry(node, ENTRY_LENGTH)
    const isVariant = content?.kind === TypeKind.VARIANT
    const buffer = <View extends NumberView>(word: number, view: View, size: number) =>
      block.entry(node, word) ? block.memory.expose(view, block.address(node, word), size) : undefined
    this.#node = node
    this.#block = block
    this.type = node.type
    this.length = length
    this.nullCount = block.entry(node, ENTRY_NULLS)
    const validity = buffer(ENTRY_VALIDITY, views.u8, (length + 7) >> 3)
    const offsets = buffer(ENTRY_OFFSETS, views.i32, isVariant ? length : length + 1)
    const view = isVariant ? views.i32 : info ? viewOf(views, info) : views.u8
    let size = isVariant || info ? length : 0
    if (content?.kind === TypeKind.DECIMAL || info?.family === 'uuid') size = 16 * length
    else if (offsets && !isVariant) size = offsets[length]
    const values = (buffer(ENTRY_VALUES, view, size) ?? new Uint8Array(0)) as ColumnValues<Cell>
    this.#arrays = { values, validity, offsets }
    Column.#properties ??= {
      values: Column.#guarded('values'),
      validity: Column.#guarded('validity'),
      offsets: Column.#guarded('offsets'),
    }
    Object.defineProperties(this, Column.#properties)
    this.children = node.children.map((child) => new Column(child, block))
  }

  /** One cell as a row would hold it. As with an array, a negative index counts from the end. */
  at(index: number): Cell | undefined {
    const position = (Math.trunc(index) || 0) + (index <= -1 ? this.length : 0)
    return position >= 0 && position < this.length ? this.#reader()(position) : undefined
  }

  toArray(): Cell[] {
    return Array.from(this)
  }

  toJSON(): Cell[] {
    return this.toArray()
  }

  [Symbol.iterator](): IterableIterator<Cell> {
    return new CellIterator(this.#reader(), this.length)
  }

  #reader(): Read<Cell> {
    this.#block.memory.check()
    this.#read ??= checked(cellReader(this.#node, this.#block), this.#block.memory) as Read<Cell>
    return this.#read
  }
}
