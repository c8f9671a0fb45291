// Which cells of an array belong to the batch, and which of them are NULL.
//
// Arrow lets anything lie under a NULL, and lets a child hold cells that nothing leads to. The block allows neither, so
// each parent tells its children what to keep, in fields of their nodes:
// - `length`: how many cells;
// - `slots`: the index of each in the array, or ABSENT under a NULL struct; 0 for the first `length` cells as they are;
// - `capacity`: how many cells the array must have for that.
import { Node } from '../values/plan'
import { addBuffer, wordAt } from './buffers'

export const ABSENT = -1

export function select(node: Node, length: u32, indexes: usize, needed: u32): void {
  node.length = length
  node.slots = indexes
  node.capacity = needed
}

// @inline
function isSet(bits: usize, index: u32): bool {
  return ((load<u8>(bits + (index >> 3)) >> (<u8>index & 7)) & 1) !== 0
}

/** Where a cell is in the array, or ABSENT. `node.validity` is 0 unless some cell is NULL. */
// @inline
export function sourceOf(node: Node, cell: u32): i32 {
  if (node.validity && !isSet(node.validity, cell)) return ABSENT
  return node.slots ? wordAt(node.slots, cell) : <i32>cell
}

/** The NULL flags of up to 64 cells from `first` on. */
// @inline
export function nullsFrom(node: Node, first: u32): u64 {
  return ~load<u64>(node.validity + (first >> 3)) & (<u64>-1 >> (64 - min(node.length - first, 64)))
}

/** The validity of the selected cells, given that of the array, which is 0 if it has no NULL. */
export function selectValidity(node: Node, bits: usize): usize {
  if (bits && !node.slots) return bits
  const bytes = (node.length + 7) >> 3
  const validity = addBuffer(bytes)
  if (!validity) return 0
  memory.fill(validity, 0xff, bytes)
  for (let cell: u32 = 0; bits && cell < node.length; cell++) {
    const index = wordAt(node.slots, cell)
    if (index === ABSENT || isSet(bits, index)) continue
    store<u8>(validity + (cell >> 3), load<u8>(validity + (cell >> 3)) ^ (1 << (<u8>cell & 7)))
  }
  return validity
}

/** Also clears the bits after the last cell. */
export function countNulls(validity: usize, length: u32): u32 {
  let nulls = length
  for (let first: u32 = 0; first < length; first += 64) {
    const bits = load<u64>(validity + (first >> 3)) & (<u64>-1 >> (64 - min(length - first, 64)))
    store<u64>(validity + (first >> 3), bits)
    nulls -= <u32>popcnt(bits)
  }
  return nulls
}
