import { allocate, hasRoom } from './arena'
import { NODE_BYTE_STRING, NODE_BYTES, NODE_FIXED, NODE_TUPLE } from './layout'

/** One column, or one type inside a column, with the cells gathered for it so far. */
@unmanaged
export class Node {
  kind: u8
  /** The field of Ydb.Value that holds a scalar. */
  tag: u8
  /** The size of a slot. */
  width: u8
  /** How many Optionals wrap the type. */
  optionals: u8
  childCount: u32
  /** The distance in bytes to the first child. The others follow it. */
  childOffset: u32
  /** The first three bytes of a fixed-size cell, or of an empty string, as servers write it. */
  head: u32
  /** A fixed-size value fits if `(value - low) & mask <= high`. For a Tuple, `low` is the bytes that a cell will take. */
  low: u64
  high: u64
  mask: u64

  length: u32
  capacity: u32
  /** A slot holds a number, a string's address and size, a count of items, or a variant's index and position. */
  slots: usize
  validity: usize
  stringBytes: u32
}

// @inline
export function childOf(node: Node, index: u32): Node {
  return changetype<Node>(changetype<usize>(node) + node.childOffset + index * NODE_BYTES)
}

const NO_FILLER = -1

function regrow(old: usize, oldBytes: u32, bytes: u64, filler: i32): usize {
  // A slot is always stored as 8 bytes, whatever its width.
  const grown = allocate(bytes + 8)
  if (!grown) return 0
  if (oldBytes) memory.copy(grown, old, oldBytes)
  if (filler === NO_FILLER) return grown
  if (bytes <= 8 && !oldBytes) store<u64>(grown, <u64>filler * 0x0101010101010101)
  else memory.fill(grown + oldBytes, <u8>filler, <usize>bytes - oldBytes)
  return grown
}

/**
 * Adds `count` cells that are zero and not NULL, so a NULL costs one bit and nothing in its members. `depth` is 0 for
 * the row, 1 for a column, and more inside one. A column of numbers or strings is not zeroed: rows.ts writes every slot.
 */
export function extend(node: Node, count: u32, depth: u32 = 2): bool {
  // A NULL of four bytes may stand for any number of members, so their memory is counted before it is taken.
  if (node.kind === NODE_TUPLE && !hasRoom(node.low * count)) return false
  const old = node.capacity
  node.length += count
  if (node.length > old) {
    const capacity = max(node.length, old * 2)
    node.capacity = capacity
    const filler = depth === 1 && (node.kind === NODE_FIXED || node.kind === NODE_BYTE_STRING) ? NO_FILLER : 0
    node.slots = regrow(node.slots, old * node.width, <u64>capacity * node.width, filler)
    if (!node.slots) return false
    if (node.optionals) {
      node.validity = regrow(node.validity, (old + 7) >> 3, (capacity + 7) >> 3, 0xff)
      if (!node.validity) return false
    }
  }
  if (node.kind === NODE_TUPLE) {
    for (let i: u32 = 0; i < node.childCount; i++) if (!extend(childOf(node, i), count, depth + 1)) return false
  }
  return true
}
