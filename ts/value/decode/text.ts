// Makes the strings of a column. One long string serves a window of cells, which are slices of it.
import { ENTRY_IS_ASCII, ENTRY_LENGTH, ENTRY_NULLS, ENTRY_OFFSETS, ENTRY_VALUES } from '../../../wasm/values/layout.js'
import { decodeUtf8, decodeUtf16 } from '../../base/bytes.js'
import { valuesKernel } from '../../kernel/values.js'
import { printUuids, UUID_LENGTH } from '../text/uuid.js'
import type { Block } from './block.js'
import type { PlanNode } from './plan.js'
import type { Read } from './rows.js'

const WINDOW_CELLS = 256
/** A slice keeps its whole window alive, so a window larger than this is decoded cell by cell. */
const WINDOW_BYTES = 32_768
const FEW_CELLS = 4
/** One cell is widened if its size is between these: the call must pay, and the kernel must not grow for it. */
const MIN_WIDENED = 64
const MAX_WIDENED = 2 ** 20

/** Strings of up to this many bytes, such as codes and states, tend to repeat, and are shared. */
const TINY_BYTES = 7
const TINY_SLOT_BITS = 11
/** At `n + 4`, the mask of the last `n` bytes of a big-endian word. */
const LAST_BYTES = [0, 0, 0, 0, 0, 0xff, 0xffff, 0xffffff, -1, -1, -1, -1]

/** The latest tiny strings, each in a slot chosen by its bytes, and two words of bytes for each slot. */
let tiny: { readonly texts: string[]; readonly keys: Int32Array } | undefined

/**
 * Decodes `count` adjacent cells by way of UTF-16, which is many times faster in V8.
 * `bounds` holds their byte offsets, and gets their offsets in the result.
 */
function widen(text: Uint8Array, bounds: Int32Array, count: number): string {
  const wasm = valuesKernel.exports
  const boundsBytes = 4 * (count + 1)
  const start = wasm.begin(boundsBytes + 2 + text.length)
  const source = start + boundsBytes + 2
  const boundsInWasm = () => new Int32Array(valuesKernel.bytes.buffer, start, count + 1)
  boundsInWasm().set(bounds.subarray(0, count + 1))
  valuesKernel.bytes.set(text, source)
  const output = wasm.widen(start, count, source)
  bounds.set(boundsInWasm())
  // ASCII takes half the memory if it comes from UTF-8.
  return bounds[count] === text.length ? decodeUtf8(text) : decodeUtf16(valuesKernel.bytes, output, bounds[count])
}

/** Unless the kernel has checked the column, reading a cell that is not UTF-8 throws. */
export function textReader(node: PlanNode, block: Block, isChecked = true): Read<string> {
  const { u8, i32 } = block.views
  const values = block.address(node, ENTRY_VALUES)
  const offsets = block.address(node, ENTRY_OFFSETS) >> 2
  const widens = isChecked && block.entry(node, ENTRY_IS_ASCII) === 0
  const readAlone: Read<string> = (index) => {
    const text = u8.subarray(values + i32[offsets + index], values + i32[offsets + index + 1])
    if (!widens || text.length < MIN_WIDENED || text.length > MAX_WIDENED) return decodeUtf8(text)
    return widen(text, Int32Array.of(0, text.length), 1)
  }
  return block.entry(node, ENTRY_LENGTH) <= FEW_CELLS ? readAlone : windowReader(node, block, readAlone, isChecked)
}

/** Text that nobody has checked, if all of it is ASCII. */
function asciiText(text: Uint8Array): string | undefined {
  let bits = 0
  for (let i = 0; i < text.length; i++) bits |= text[i]
  return bits < 128 ? decodeUtf8(text) : undefined
}

function windowReader(node: PlanNode, block: Block, readAlone: Read<string>, isChecked: boolean): Read<string> {
  const { u8, i32, data } = block.views
  const values = block.address(node, ENTRY_VALUES)
  const offsets = block.address(node, ENTRY_OFFSETS) >> 2
  const length = block.entry(node, ENTRY_LENGTH)
  const isAscii = block.entry(node, ENTRY_IS_ASCII) === 1
  // A power of two, so that a window of average cells has room to spare.
  const cells =
    1 << (31 - Math.clz32(Math.min((length * WINDOW_BYTES) / 1.5 / i32[offsets + length], WINDOW_CELLS) | 1))
  const bounds = new Int32Array(Math.min(length, cells) + 1)
  let first = -1
  let window: string | undefined

  function load(from: number): void {
    const count = Math.min(cells, length - from)
    const text = u8.subarray(values + i32[offsets + from], values + i32[offsets + from + count])
    first = from
    window = undefined
    if (text.length > WINDOW_BYTES) return
    bounds.set(i32.subarray(offsets + from, offsets + from + count + 1))
    window = !isChecked ? asciiText(text) : isAscii ? decodeUtf8(text) : widen(text, bounds, count)
  }

  function readSlice(index: number): string {
    const cell = index & (cells - 1)
    if (index - cell !== first) load(index - cell)
    return window === undefined
      ? readAlone(index)
      : window.slice(bounds[cell] - bounds[0], bounds[cell + 1] - bounds[0])
  }

  if (i32[offsets + length] > (length - block.entry(node, ENTRY_NULLS)) * TINY_BYTES) return readSlice
  // Zero keys stand for the empty string.
  tiny ??= { texts: new Array(1 << TINY_SLOT_BITS).fill(''), keys: new Int32Array(2 << TINY_SLOT_BITS) }
  const { texts, keys } = tiny
  return (index) => {
    const end = i32[offsets + index + 1]
    const size = end - i32[offsets + index]
    if (size > TINY_BYTES) return readSlice(index)
    // The eight bytes that end with the string, less those before it, and its size. The offsets precede the first.
    const high = data.getInt32(values + end - 4) & LAST_BYTES[size + 4]
    const low = (data.getInt32(values + end - 8) & LAST_BYTES[size]) | (size << 24)
    const slot = Math.imul(high + Math.imul(low, 31), 0x9e3779b1) >>> (32 - TINY_SLOT_BITS)
    if (keys[2 * slot] !== low || keys[2 * slot + 1] !== high) {
      texts[slot] = readSlice(index)
      keys[2 * slot] = low
      keys[2 * slot + 1] = high
    }
    return texts[slot]
  }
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
