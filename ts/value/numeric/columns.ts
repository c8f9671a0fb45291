// Arithmetic over whole Decimal columns, with no object per cell.

import { ADD, BLOCK_CELLS, CELL_BYTES, INVALID, MAX_PRECISION, MULTIPLY } from '../../../wasm/numeric/layout.js'
import { ENTRY_LENGTH, ENTRY_NULLS, ENTRY_VALIDITY, ENTRY_VALUES, ENTRY_WORDS } from '../../../wasm/values/layout.js'
import { builtInName } from '../../base/bytes.js'
import { columnArea, columnKernel, resultWords } from '../../kernel/decimal-columns.js'
import { numeric } from '../../kernel/numeric.js'
import { primitiveInfo } from '../catalog.js'
import { Block } from '../decode/block.js'
import { Column } from '../decode/column.js'
import { BatchMemory } from '../decode/memory.js'
import { resolveDecodeOptions } from '../decode/options.js'
import type { PlanNode } from '../decode/plan.js'
import { contentOf, type DecimalType, OptionalType, TypeKind, typeToString } from '../type.js'
import { checkSameType, type Decimal, type DecimalOperand, fromWords, invalidUnits, setOperand } from './decimal.js'
import { kindOf } from './exact.js'

/** Goes by shape, so that a column from another copy of the package counts. */
function isColumn(value: unknown): value is Column {
  return ArrayBuffer.isView((value as Column | undefined)?.values)
}

/** A column's properties, read once: a getter that ran between two calls of the kernel could call it too. */
type Cells = Pick<Column, 'type' | 'length' | 'values' | 'validity'>

const snapshot = ({ type, length, values, validity }: Column): Cells => ({ type, length, values, validity })

function decimalCells(column: Column): [Cells, DecimalType] {
  const cells = isColumn(column) ? snapshot(column) : undefined
  const content = cells && contentOf(cells.type)
  if (content?.kind === TypeKind.DECIMAL) return [cells!, content]
  const given = content ? `a column of ${typeToString(column.type)}` : kindOf(column)
  throw new TypeError(`Expected a Decimal column, such as batch.column('price'), but got ${given}`)
}

function cellsOf(column: Cells, start: number, count: number): Uint8Array {
  return (column.values as Uint8Array).subarray(start * CELL_BYTES, (start + count) * CELL_BYTES)
}

/** Hands the kernel one block at a time. `work` returns the kinds of Decimal seen so far, as does this. */
function eachBlock(
  column: Cells,
  validity: Uint8Array | undefined,
  work: (count: number, kinds: number, start: number) => number,
): number {
  const cells = columnArea('CELLS')
  const bits = columnArea('VALIDITY')
  let kinds = 0
  bits.fill(0xff, 0, BLOCK_CELLS >> 3)
  for (let start = 0; start < column.length; start += BLOCK_CELLS) {
    const count = Math.min(BLOCK_CELLS, column.length - start)
    cells.set(cellsOf(column, start, count))
    if (validity) bits.set(validity.subarray(start >> 3, (start + count + 7) >> 3))
    kinds = work(count, kinds, start)
    if (kinds & INVALID) throw invalidUnits()
  }
  return kinds
}

/**
 * The server's `SUM`: a `Decimal(35, scale)`, which is an infinity only if a cell is one or the total needs more than
 * 35 digits. NULLs are skipped, and the result is null if nothing else is there.
 */
export function sumDecimals(column: Column): Decimal | null {
  const [cells, { scale }] = decimalCells(column)
  const wasm = columnKernel.exports
  const kinds = eachBlock(cells, cells.validity, (count, seen) => wasm.sumBlock(count, seen))
  if (kinds === 0) return null
  wasm.finishSum(kinds)
  return fromWords(resultWords(), MAX_PRECISION, scale)
}

function extreme(column: Column, greatest: number): Decimal | null {
  const [cells, { precision, scale }] = decimalCells(column)
  const wasm = columnKernel.exports
  const kinds = eachBlock(cells, cells.validity, (count, seen) => wasm.extremeBlock(count, seen, greatest))
  return kinds === 0 ? null : fromWords(resultWords(), precision, scale)
}

/** The least cell that is not NULL, or null if there is none. As on the server, nan is above every other value. */
export function minDecimal(column: Column): Decimal | null {
  return extreme(column, 0)
}

/** The greatest cell that is not NULL, or null if there is none. As on the server, nan is above every other value. */
export function maxDecimal(column: Column): Decimal | null {
  return extreme(column, 1)
}

/** A new column of `left + right`, row by row as `Decimal.add` does it. A row is NULL if either side is. */
export function addDecimals(left: Column, right: Column | DecimalOperand): Column<Decimal | null> {
  return combine(ADD, left, right)
}

/**
 * A new column of `left * right`, row by row as `Decimal.mul` does it. A row is NULL if either side is.
 * `right` may also be a column of integers.
 */
export function mulDecimals(left: Column, right: Column | DecimalOperand): Column<Decimal | null> {
  return combine(MULTIPLY, left, right)
}

function holdsIntegers(column: Cells): boolean {
  const content = contentOf(column.type)
  return content.kind === TypeKind.PRIMITIVE && primitiveInfo(content.id)?.family === 'integer'
}

/** Extends integers of any width to 128 bits. */
function widen({ values }: Cells, start: number, count: number, target: Uint8Array): void {
  const words = new Int32Array(target.buffer, target.byteOffset, count * 4)
  const pairs =
    values.BYTES_PER_ELEMENT === 8 && new Int32Array(values.buffer, values.byteOffset + start * 8, count * 2)
  const signBits = builtInName(values) === 'BigUint64Array' ? 0 : -1
  for (let i = 0; i < count; i++) {
    const low = pairs ? pairs[2 * i] : (values[start + i] as number)
    const high = pairs ? pairs[2 * i + 1] : low < 0 ? -1 : 0
    words[4 * i] = low
    words[4 * i + 1] = high
    words[4 * i + 2] = words[4 * i + 3] = (high >> 31) & signBits
  }
}

function combine(operation: number, column: Column, right: Column | DecimalOperand): Column<Decimal | null> {
  const [left, type] = decimalCells(column)
  const other = isColumn(right) ? snapshot(right) : undefined
  const operands = columnArea('OPERANDS')
  let asInteger = 0
  if (other === undefined) {
    asInteger = setOperand(operation, type, right)
    operands.set(numeric().area('VALUE').subarray(0, CELL_BYTES))
  } else if (other.length !== left.length) {
    throw new RangeError(`The columns differ in length: ${left.length} and ${other.length}`)
  } else if (operation === MULTIPLY && holdsIntegers(other)) asInteger = 1
  else checkSameType(type, decimalCells(other as Column)[1])

  const results = columnArea('CELLS')
  const validity = intersect(left.validity, other?.validity)
  return buildColumn(type, left.length, validity, (values) => {
    eachBlock(left, validity, (count, _, start) => {
      if (other && asInteger) widen(other, start, count, operands)
      else if (other) operands.set(cellsOf(other, start, count))
      const kinds = columnKernel.exports.mapBlock(
        count,
        operation,
        other ? CELL_BYTES : 0,
        asInteger,
        type.precision,
        type.scale,
      )
      values.set(results.subarray(0, count * CELL_BYTES), start * CELL_BYTES)
      return kinds
    })
  })
}

function intersect(a: Uint8Array | undefined, b: Uint8Array | undefined): Uint8Array | undefined {
  return a && b ? a.map((bits, index) => bits & b[index]) : (a ?? b)
}

function countNulls(validity: Uint8Array, length: number): number {
  let nulls = 0
  for (let byte = 0; byte * 8 < length; byte++) {
    const rows = Math.min(length - byte * 8, 8)
    for (let missing = ~validity[byte] & ((1 << rows) - 1); missing; missing &= missing - 1) nulls++
  }
  return nulls
}

/** Lays the result out as the decoder would: a directory of one entry, the cells that `fill` writes, then the bitmap. */
function buildColumn(
  content: DecimalType,
  length: number,
  validity: Uint8Array | undefined,
  fill: (values: Uint8Array) => void,
): Column<Decimal | null> {
  const padded = (bytes: number) => Math.ceil(bytes / CELL_BYTES) * CELL_BYTES
  const valuesAt = padded(ENTRY_WORDS * 4)
  const validityAt = valuesAt + length * CELL_BYTES
  const output = new Uint8Array(validityAt + padded(validity?.length ?? 0))
  const entry = new Int32Array(output.buffer, 0, ENTRY_WORDS)
  entry[ENTRY_LENGTH] = length
  entry[ENTRY_VALUES] = valuesAt
  fill(output.subarray(valuesAt))
  if (validity) {
    entry[ENTRY_NULLS] = countNulls(validity, length)
    entry[ENTRY_VALIDITY] = validityAt
    output.set(validity, validityAt)
  }
  const node: PlanNode = {
    index: 0,
    column: '',
    type: validity ? new OptionalType(content) : content,
    content,
    info: undefined,
    optionals: validity ? 1 : 0,
    children: [],
    objectFactory: undefined,
    arrayFactory: undefined,
  }
  return new Column(node, new Block(new BatchMemory(output.buffer), resolveDecodeOptions(undefined)))
}
