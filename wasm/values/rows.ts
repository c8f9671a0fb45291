// Reads rows a group at a time, column by column. Each row has a cursor, so the loop over one column is tight, its
// branches are predictable, and no cell waits for the one before it.
import { report } from './arena'
import { fail, MAX_SHORT_STRING, NULL_ITEM, putNull, readItem, shortStringHead, takeWide } from './cells'
import { NODE_BYTE_STRING, NODE_FIXED, OK, REPORT_ROW, TAG_LOW, WRONG_COUNT } from './layout'
import { childOf, Node } from './plan'

/** A cursor is the position of a row's next field, then the end of the row. */
export const CURSOR_BYTES: u32 = 8
/** Few enough for their bytes to stay in the first-level cache, and their NULL flags in one word. */
const GROUP_ROWS: u32 = 64

/**
 * Takes cells for as long as they have the form that servers write. Gives the first row that it left.
 * It does not look for the end of a row: a cursor that has passed it is found out once the group is read, and the
 * zeros after the input stop it from going far. The last two arguments are constants, and each pair gets its own loop.
 */
// @inline
function takeUsual(node: Node, cursors: usize, first: u32, last: u32, isString: bool, isOptional: bool): u32 {
  // V8 would repeat any arithmetic on these in every pass, so the loop uses them as they are stored.
  const head = node.head
  const width = <u32>node.width
  const low = node.low
  const high = node.high
  const mask = node.mask
  let stringBytes = node.stringBytes
  let slot = node.slots + first * width
  let cursor = cursors + first * CURSOR_BYTES
  let row = first
  let nulls: u64 = 0
  do {
    const start = load<usize>(cursor)
    const word = load<u32>(start)
    // NULLs come at random, so they are taken without a branch.
    const isNull = isOptional ? <u32>(word === NULL_ITEM) : 0
    if (isString) {
      const size = word >> 24
      if (size > MAX_SHORT_STRING) break
      if ((shortStringHead(word) ^ head) & (isNull - 1)) break
      store<u32>(slot, start + 4)
      store<u32>(slot, size, 4)
      store<u32>(cursor, start + 4 + size)
      stringBytes += size
    } else {
      if (((word & 0xffffff) ^ head) & (isNull - 1)) break
      const bits = load<u64>(start, 3) & (<u64>isNull - 1)
      store<u64>(slot, bits)
      if (((bits - low) & mask) > high) break
      store<usize>(cursor, start + 2 + load<u8>(start, 1))
    }
    nulls |= (<u64>isNull) << row
    slot += isString ? 8 : width
    cursor += CURSOR_BYTES
  } while (++row < last)
  // The next cell may be a NULL in an unusual form, which must find its slot zero.
  store<u64>(slot, 0)
  if (isString) node.stringBytes = stringBytes
  if (isOptional) {
    const validity = node.validity + ((first / GROUP_ROWS) << 3)
    store<u64>(validity, load<u64>(validity) & ~nulls)
  }
  return row
}

/** The same for 128-bit cells, whose slots are zero to begin with. */
function takeWideCells(node: Node, cursors: usize, first: u32, last: u32): u32 {
  let row = first
  for (; row < last; row++) {
    const cursor = cursors + row * CURSOR_BYTES
    const start = load<usize>(cursor)
    if (node.optionals && load<u32>(start) === NULL_ITEM) putNull(node, row)
    else if (!takeWide(node, row, start)) break
    store<usize>(cursor, start + 2 + load<u8>(start, 1))
  }
  return row
}

function takeCells(node: Node, cursors: usize, first: u32, last: u32): u32 {
  if (node.tag === TAG_LOW) return takeWideCells(node, cursors, first, last)
  if (node.kind === NODE_FIXED) {
    if (node.optionals) return takeUsual(node, cursors, first, last, false, true)
    return takeUsual(node, cursors, first, last, false, false)
  }
  if (node.kind !== NODE_BYTE_STRING) return first
  if (node.optionals) return takeUsual(node, cursors, first, last, true, true)
  return takeUsual(node, cursors, first, last, true, false)
}

function readColumn(root: Node, node: Node, cursors: usize, first: u32, last: u32): i32 {
  for (let row = first; row < last; row++) {
    row = takeCells(node, cursors, row, last)
    if (row === last) break
    const cursor = cursors + row * CURSOR_BYTES
    const next = readItem(root, changetype<usize>(node), row, load<usize>(cursor), load<usize>(cursor, 4))
    if (next <= 0) {
      report(REPORT_ROW, row)
      return next ? -next : fail(root, WRONG_COUNT)
    }
    store<i32>(cursor, next)
  }
  return OK
}

export function readRows(root: Node, cursors: usize): i32 {
  for (let first: u32 = 0; first < root.length; first += GROUP_ROWS) {
    const last = min(first + GROUP_ROWS, root.length)
    for (let column: u32 = 0; column < root.childCount; column++) {
      const error = readColumn(root, childOf(root, column), cursors, first, last)
      if (error) return error
    }
    for (let row = first; row < last; row++) {
      const position = load<usize>(cursors + row * CURSOR_BYTES)
      const end = load<usize>(cursors + row * CURSOR_BYTES, 4)
      const rest = position === end ? 0 : readItem(root, 0, row, position, end)
      if (rest) {
        report(REPORT_ROW, row)
        return -rest
      }
    }
  }
  return OK
}
