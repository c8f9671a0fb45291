// Makes the strings of a column, a window of cells at a time: one long string is decoded, and they are slices of it.
import { ENTRY_IS_ASCII, ENTRY_LENGTH, ENTRY_OFFSETS, ENTRY_VALUES } from '../../../wasm/values/layout.js'
import { decodeUtf8, decodeUtf16 } from '../../base/bytes.js'
import { valuesKernel } from '../../kernel/values.js'
import { printUuids, UUID_LENGTH } from '../text/uuid.js'
import type { Block } from './block.js'
import type { PlanNode } from './plan.js'
import type { Read } from './rows.js'

const WINDOW_CELLS = 256
/** A slice keeps its whole window alive, so only a window of one cell may be larger. */
const WINDOW_BYTES = 32_768
/** A reader that skips more cells than this, or goes back, is unlikely to want those that follow. */
const MAX_SKIP = 32
/** Text is widened if its size is between these: the call must pay, and the kernel must not grow for it. */
const MIN_WIDENED = 64
const MAX_WIDENED = 2 ** 20

/** Strings of up to this many bytes, such as codes and states, tend to repeat, and are shared. */
const TINY_BYTES = 7
const TINY_SLOT_BITS = 11

/** The latest tiny strings, each in a slot chosen by its bytes, and two words of bytes for each slot. */
let tiny: { readonly texts: string[]; readonly keys: Int32Array } | undefined

/** Cuts `text` at `bounds`, which are counted from the first of them. */
function cut(text: string, bounds: Int32Array): string[] {
  const cells = new Array<string>(bounds.length - 1)
  const base = bounds[0]
  for (let i = 0, start = 0, count = cells.length; i < count; i++) {
    const end = (bounds[i + 1] - base) | 0
    cells[i] = text.substring(start, end)
    start = end
  }
  return cells
}

/** The same, but tiny strings are shared. Their bytes are in `data`, at `values` plus their `offsets`. */
function share(text: string, bounds: Int32Array, data: DataView, values: number, offsets: Int32Array): string[] {
  // Zero keys stand for the empty string.
  tiny ??= { texts: new Array(1 << TINY_SLOT_BITS).fill(''), keys: new Int32Array(2 << TINY_SLOT_BITS) }
  const { texts, keys } = tiny
  const cells = new Array<string>(bounds.length - 1)
  const base = bounds[0]
  // Every `| 0` spares a test for overflow.
  const before = (values - 8) | 0
  for (let i = 0, start = offsets[0], count = cells.length; i < count; i++) {
    const end = offsets[i + 1]
    const size = (end - start) | 0
    start = end
    // The eight bytes that end with the string, less those before it, and its size. The offsets precede the first.
    // A shift counts modulo 32, so from four bytes on the mask is that of the low word.
    const mask = ~(-1 << (size << 3))
    const isLong = (size << 29) >> 31
    const high = data.getInt32((before + end + 4) | 0) & (mask | isLong)
    const low = (data.getInt32((before + end) | 0) & mask & isLong) | (size << 24)
    const slot = Math.imul(high + Math.imul(low, 31), 0x9e3779b1) >>> (32 - TINY_SLOT_BITS)
    if (size > TINY_BYTES || keys[2 * slot] !== low || keys[2 * slot + 1] !== high) {
      cells[i] = text.substring(bounds[i] - base, bounds[i + 1] - base)
      if (size > TINY_BYTES) continue
      texts[slot] = cells[i]
      keys[2 * slot] = low
      keys[2 * slot + 1] = high
    } else cells[i] = texts[slot]
  }
  return cells
}

/** Decodes by way of UTF-16, which is many times faster in V8. The new bounds last until the kernel's next call. */
function widen(bytes: Uint8Array, offsets: Int32Array): [text: string, bounds: Int32Array] {
  const wasm = valuesKernel.exports
  const count = offsets.length - 1
  const start = wasm.begin(offsets.byteLength + 2 + bytes.length)
  const source = start + offsets.byteLength + 2
  const inWasm = () => new Int32Array(valuesKernel.bytes.buffer, start, count + 1)
  inWasm().set(offsets)
  valuesKernel.bytes.set(bytes, source)
  const output = wasm.widen(start, count, source)
  const bounds = inWasm()
  // ASCII takes half the memory if it comes from UTF-8.
  return [
    bounds[count] === bytes.length ? decodeUtf8(bytes) : decodeUtf16(valuesKernel.bytes, output, bounds[count]),
    bounds,
  ]
}

/** The strings of up to `most` cells from `first` on, and of at least one. */
function readWindow(node: PlanNode, block: Block, isChecked: boolean, first: number, most: number): string[] {
  const { u8, i32, data } = block.views
  const values = block.address(node, ENTRY_VALUES)
  const at = (block.address(node, ENTRY_OFFSETS) >> 2) + first
  const start = i32[at]
  let count = Math.min(most, block.entry(node, ENTRY_LENGTH) - first)
  let limit = Math.min(start + WINDOW_BYTES, i32[at + count])
  // Text that nobody has checked is joined only as far as it is ASCII.
  if (!isChecked) for (let i = start; i < limit; i++) if (u8[values + i] > 127) limit = i
  while (count > 1 && i32[at + count] > limit) count >>= 1
  const bytes = u8.subarray(values + start, values + i32[at + count])
  const widens = isChecked && !block.entry(node, ENTRY_IS_ASCII)
  if (count === 1 && (!widens || bytes.length < MIN_WIDENED || bytes.length > MAX_WIDENED)) {
    // An array of the same kind as the others, which a literal is not.
    const cells = new Array<string>(1)
    cells[0] = decodeUtf8(bytes)
    return cells
  }
  const offsets = i32.subarray(at, at + count + 1)
  const [text, bounds] = widens ? widen(bytes, offsets) : [decodeUtf8(bytes), offsets]
  return bytes.length > count * TINY_BYTES ? cut(text, bounds) : share(text, bounds, data, values, offsets)
}

/** Unless the kernel has checked the column, reading a cell that is not UTF-8 throws. */
export function textReader(node: PlanNode, block: Block, isChecked = true): Read<string> {
  let first = 0
  let count = 0
  let cells: string[]
  const load = (index: number): string => {
    const isNext = (index - first - count) >>> 0 <= MAX_SKIP
    cells = readWindow(node, block, isChecked, index, isNext ? WINDOW_CELLS : 1)
    first = index
    count = cells.length
    return cells[0]
  }
  return (index) => ((index - first) >>> 0 < count ? cells[index - first] : load(index))
}

export function uuidReader(node: PlanNode, block: Block): Read<string> {
  const values = block.address(node, ENTRY_VALUES)
  const length = block.entry(node, ENTRY_LENGTH)
  let first = -1
  let window = ''
  return (index) => {
    const cell = index & (WINDOW_CELLS - 1)
    if (index - cell !== first) {
      first = index - cell
      window = printUuids(block.views.u8, values + 16 * first, Math.min(WINDOW_CELLS, length - first))
    }
    return window.slice(cell * UUID_LENGTH, (cell + 1) * UUID_LENGTH)
  }
}
