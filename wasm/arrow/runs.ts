// Cells that are runs of bytes or of items: strings, lists and dicts.

import { Node } from '../values/plan'
import { ASCII, classifyText, MALFORMED } from '../values/text'
import { addBuffer, setWord, wordAt } from './buffers'
import { ABSENT, nullsFrom, sourceOf } from './cells'

/** Whether `length + 1` offsets never fall, and stay from 0 to `limit`. */
export function areInOrder(offsets: usize, length: u32, limit: i32): bool {
  const end = offsets + (length << 2)
  let falls = i32x4.splat(0)
  let at = offsets
  for (; at + 32 <= end; at += 32) {
    falls = v128.or(falls, i32x4.gt_s(v128.load(at), v128.load(at, 4)))
    falls = v128.or(falls, i32x4.gt_s(v128.load(at, 16), v128.load(at, 20)))
  }
  for (; at < end; at += 4) if (load<i32>(at) > load<i32>(at, 4)) return false
  return !v128.any_true(falls) && load<i32>(offsets) >= 0 && load<i32>(end) <= limit
}

/** Whether the runs start at 0 and all belong to the batch, so that they can stay where they are. */
export function areCompact(node: Node, offsets: usize): bool {
  if (node.slots || load<i32>(offsets)) return false
  let filled = 0
  for (let first: u32 = 0; node.validity && first < node.length; first += 64) {
    for (let nulls = nullsFrom(node, first); nulls; nulls &= nulls - 1) {
      const offset = offsets + ((first + <u32>ctz(nulls)) << 2)
      filled |= load<i32>(offset) ^ load<i32>(offset, 4)
    }
  }
  return !filled
}

/** The offsets of the selected runs once they are joined. No run is selected twice, so they cannot overflow. */
export function joinOffsets(node: Node, offsets: usize): usize {
  const joined = addBuffer((<u64>node.length + 1) << 2)
  if (!joined) return 0
  let total = 0
  store<i32>(joined, 0)
  for (let cell: u32 = 0; cell < node.length; cell++) {
    const index = sourceOf(node, cell)
    if (index !== ABSENT) total += wordAt(offsets, index + 1) - wordAt(offsets, index)
    setWord(joined, cell + 1, total)
  }
  return joined
}

/** The bytes of the selected runs or, if `bytes` is 0, the indexes of their items. */
export function joinRuns(node: Node, offsets: usize, joined: usize, bytes: usize): usize {
  const content = addBuffer((<u64>wordAt(joined, node.length)) << (bytes ? 0 : 2))
  for (let cell: u32 = 0; content && cell < node.length; cell++) {
    const target = wordAt(joined, cell)
    const size = wordAt(joined, cell + 1) - target
    if (!size) continue
    const start = wordAt(offsets, sourceOf(node, cell))
    if (bytes) memory.copy(content + target, bytes + start, size)
    else for (let i = 0; i < size; i++) setWord(content, target + i, start + i)
  }
  return content
}

/** As `classifyText`, for joined strings that must each be whole. */
export function classifyStrings(bytes: usize, offsets: usize, length: u32): i32 {
  const end = bytes + wordAt(offsets, length)
  const after = v128.load(end)
  const later = v128.load(end, 16)
  const text = classifyText(bytes, end)
  // A string may start inside a character. Only a continuation byte is below -64.
  let starts = 0
  if (text !== ASCII) {
    for (let at = offsets, last = offsets + (length << 2); at < last; at += 4) {
      starts |= <i32>load<i8>(bytes + load<u32>(at)) + 64
    }
  }
  v128.store(end, after)
  v128.store(end, later, 16)
  return starts < 0 ? MALFORMED : text
}
