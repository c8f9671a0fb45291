// Makes strings from a text column. One call of TextDecoder serves a window of cells, which are slices of its result.
import { ENTRY_IS_ASCII, ENTRY_LENGTH, ENTRY_NULLS, ENTRY_OFFSETS, ENTRY_VALUES } from '../../../wasm/values/layout.js'
import { decodeUtf8 } from '../../base/bytes.js'
import { valuesKernel } from '../../kernel/values.js'
import type { Block } from './block.js'
import type { PlanNode } from './plan.js'
import type { Read } from './rows.js'

const WINDOW_CELLS = 256
/** A slice keeps its whole window alive, so a window larger than this is decoded cell by cell. */
const WINDOW_BYTES = 32_768
const FEW_CELLS = 4

/** Strings of up to this many bytes, such as codes and states, tend to repeat, and are shared. */
const TINY_BYTES = 7
const TINY_SLOT_BITS = 11
/** At `n + 4`, the mask of the last `n` bytes of a big-endian word. */
const LAST_BYTES = [0, 0, 0, 0, 0, 0xff, 0xffff, 0xffffff, -1, -1, -1, -1]

/** The latest tiny strings, each in a slot chosen by its bytes, and two words of bytes for each slot. */
let tiny: { readonly texts: string[]; readonly keys: Int32Array } | undefined
let utf16: TextDecoder | undefined

/** Decodes adjacent strings by way of UTF-16, which is faster in V8. Turns their byte `bounds` into code units. */
function widen(text: Uint8Array, bounds: Int32Array): string {
  const wasm = valuesKernel.exports
  const start = wasm.begin(bounds.byteLength + 2 + text.length)
  const source = start + bounds.byteLength + 2
  const boundsInWasm = () => new Int32Array(valuesKernel.bytes.buffer, start, bounds.length)
  boundsInWasm().set(bounds)
  valuesKernel.bytes.set(text, source)
  const output = wasm.widen(start, bounds.length - 1, source)
  bounds.set(boundsInWasm())
  utf16 ??= new TextDecoder('utf-16le', { ignoreBOM: true })
  return utf16.decode(valuesKernel.bytes.subarray(output, output + bounds[bounds.length - 1] * 2))
}

/** Unless the kernel has checked the column, reading a cell that is not UTF-8 throws. */
export function textReader(node: PlanNode, block: Block, isChecked = true): Read<string> {
  const { u8, i32 } = block.views
  const values = block.address(node, ENTRY_VALUES)
  const offsets = block.address(node, ENTRY_OFFSETS) >> 2
  const readAlone: Read<string> = (index) =>
    decodeUtf8(u8.subarray(values + i32[offsets + index], values + i32[offsets + index + 1]))
  return block.entry(node, ENTRY_LENGTH) <= FEW_CELLS || !isChecked
    ? readAlone
    : windowReader(node, block, values, offsets, readAlone)
}

function windowReader(
  node: PlanNode,
  block: Block,
  values: number,
  offsets: number,
  readAlone: Read<string>,
): Read<string> {
  const { u8, i32, data } = block.views
  const length = block.entry(node, ENTRY_LENGTH)
  const isAscii = block.entry(node, ENTRY_IS_ASCII) === 1
  const bounds = new Int32Array(Math.min(length, WINDOW_CELLS) + 1)
  let first = -1
  let window: string | undefined

  function load(from: number): void {
    const count = Math.min(WINDOW_CELLS, length - from)
    const text = u8.subarray(values + i32[offsets + from], values + i32[offsets + from + count])
    first = from
    window = undefined
    if (text.length > WINDOW_BYTES) return
    bounds.set(i32.subarray(offsets + from, offsets + from + count + 1))
    window = isAscii ? decodeUtf8(text) : widen(text, bounds.subarray(0, count + 1))
  }

  function readSlice(index: number): string {
    const cell = index & (WINDOW_CELLS - 1)
    if (index - cell !== first) load(index - cell)
    if (window === undefined) return readAlone(index)
    return window.substring(bounds[cell] - bounds[0], bounds[cell + 1] - bounds[0])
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
