// Cells of a fixed size.
import { put128 } from '../values/cells'
import { Node } from '../values/plan'
import { addBuffer } from './buffers'
import { ABSENT, nullsFrom, sourceOf } from './cells'

// @inline
function clearCell(cell: usize, width: u32): void {
  if (width === 8) store<u64>(cell, 0)
  else if (width === 4) store<u32>(cell, 0)
  else if (width === 16) v128.store(cell, i8x16.splat(0))
  else if (width === 2) store<u16>(cell, 0)
  else store<u8>(cell, 0)
}

/** The selected cells, with zero under each NULL. Gives 0 when the arena is full. */
export function selectFixed(node: Node, values: usize): usize {
  const width = <u32>node.width
  if (!node.slots) {
    for (let first: u32 = 0; node.validity && first < node.length; first += 64) {
      for (let nulls = nullsFrom(node, first); nulls; nulls &= nulls - 1) {
        clearCell(values + (first + <u32>ctz(nulls)) * width, width)
      }
    }
    return values
  }
  const kept = addBuffer(<u64>node.length * width)
  for (let cell: u32 = 0; kept && cell < node.length; cell++) {
    const index = sourceOf(node, cell)
    if (index === ABSENT) clearCell(kept + cell * width, width)
    else for (let i: u32 = 0; i < width; i++) store<u8>(kept + cell * width + i, load<u8>(values + index * width + i))
  }
  return kept
}

export function areBools(values: usize, length: u32): bool {
  let seen: u64 = 0
  let cell: u32 = 0
  for (; cell + 8 <= length; cell += 8) seen |= load<u64>(values + cell)
  for (; cell < length; cell++) seen |= load<u8>(values + cell)
  return !(seen & ~0x0101010101010101)
}

/** By the rule of the values kernel, which writes each cell back to the node's slots. */
export function areDecimals(node: Node, values: usize): bool {
  node.slots = values
  for (let cell: u32 = 0; cell < node.length; cell++) {
    if (!put128(node, cell, load<u64>(values + (cell << 4)), load<u64>(values + (cell << 4), 8))) return false
  }
  return true
}
