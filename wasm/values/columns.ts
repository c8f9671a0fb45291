// Packs the gathered slots into one block in Arrow's layout.
import { allocate, copyBytes, copyLoosely, report, top } from './arena'
import { fail } from './cells'
import {
  ENTRY_IS_ASCII,
  ENTRY_LENGTH,
  ENTRY_NULLS,
  ENTRY_OFFSETS,
  ENTRY_VALIDITY,
  ENTRY_VALUES,
  ENTRY_WORDS,
  NODE_BYTE_STRING,
  NODE_BYTES,
  NODE_DICT,
  NODE_LIST,
  NODE_RAW,
  NODE_VARIANT,
  NOT_UTF8,
  OK,
  REPORT_LENGTH,
  REPORT_START,
  TAG_TEXT,
  TOO_LARGE,
} from './layout'
import { Node } from './plan'
import { ASCII, classifyText, MALFORMED } from './text'

let output: usize = 0

/** Allocates a buffer and lists it in the directory. Users can see its padding, which must hold no earlier data. */
function addBuffer(entry: usize, word: i32, bytes: u32): usize {
  const buffer = allocate(bytes)
  if (buffer) store<u64>(buffer + bytes, 0)
  store<usize>(entry + word * 4, buffer - output)
  return buffer
}

/** Turns the item counts of a List or Dict into running totals. */
function packCounts(node: Node, entry: usize): i32 {
  const offsets = addBuffer(entry, ENTRY_OFFSETS, (node.length + 1) << 2)
  if (!offsets) return TOO_LARGE
  let total: u32 = 0
  store<u32>(offsets, 0)
  for (let i: u32 = 0; i < node.length; i++) {
    total += load<u32>(node.slots + (i << 2))
    store<u32>(offsets + (i << 2), total, 4)
  }
  return OK
}

function packStrings(node: Node, entry: usize): i32 {
  const length = node.length
  const offsets = addBuffer(entry, ENTRY_OFFSETS, (length + 1) << 2)
  const values = addBuffer(entry, ENTRY_VALUES, node.stringBytes)
  if (!offsets || !values) return TOO_LARGE
  let total: u32 = 0
  let reach: i32 = 0
  let offset = offsets
  store<u32>(offset, 0)
  for (let slot = node.slots, end = slot + (length << 3); slot < end; slot += 8) {
    const size = load<i32>(slot, 4)
    // Copying as much as recent strings have needed is cheaper than a branch that depends on each size.
    reach = max(size, min(reach - 1, 96))
    copyLoosely(values + total, load<usize>(slot), reach)
    total += size
    offset += 4
    store<u32>(offset, total)
  }
  store<u64>(values + total, 0)
  if (node.tag !== TAG_TEXT) return OK
  const text = classifyText(values, values + total)
  store<u32>(entry, text === ASCII, ENTRY_IS_ASCII * 4)
  if (text === ASCII) return OK
  // The whole may be valid although one string ends, and the next starts, inside a character.
  for (; offset > offsets; offset -= 4) {
    if (load<i8>(values + load<u32>(offset)) < -64) return NOT_UTF8
  }
  return text === MALFORMED ? NOT_UTF8 : OK
}

function packVariants(node: Node, entry: usize): i32 {
  const values = addBuffer(entry, ENTRY_VALUES, node.length << 2)
  const offsets = addBuffer(entry, ENTRY_OFFSETS, node.length << 2)
  if (!values || !offsets) return TOO_LARGE
  for (let i: u32 = 0; i < node.length; i++) {
    store<u32>(values + (i << 2), load<u32>(node.slots + (i << 3)))
    store<u32>(offsets + (i << 2), load<u32>(node.slots + (i << 3), 4))
  }
  return OK
}

function packNode(node: Node, entry: usize): i32 {
  const length = node.length
  v128.store(entry, i8x16.splat(0))
  store<u64>(entry, 0, 16)
  store<u32>(entry, length, ENTRY_LENGTH * 4)
  if (node.optionals) {
    const bytes = (length + 7) >> 3
    const validity = addBuffer(entry, ENTRY_VALIDITY, bytes)
    if (!validity) return TOO_LARGE
    let nulls = length
    for (let first: u32 = 0; first < length; first += 64) {
      const bits = load<u64>(node.validity + (first >> 3)) & (<u64>-1 >> (64 - min(length - first, 64)))
      store<u64>(validity + (first >> 3), bits)
      nulls -= <u32>popcnt(bits)
    }
    store<u32>(entry, nulls, ENTRY_NULLS * 4)
  }
  const kind = <i32>node.kind
  if (kind === NODE_BYTE_STRING || kind === NODE_RAW) return packStrings(node, entry)
  if (kind === NODE_LIST || kind === NODE_DICT) return packCounts(node, entry)
  if (kind === NODE_VARIANT) return packVariants(node, entry)
  const bytes = length * node.width
  const values = addBuffer(entry, ENTRY_VALUES, bytes)
  if (!values) return TOO_LARGE
  copyBytes(values, node.slots, bytes)
  store<u64>(values + bytes, 0)
  return OK
}

export function packColumns(plan: usize, nodeCount: u32): i32 {
  output = allocate(nodeCount * ENTRY_WORDS * 4)
  if (!output) return TOO_LARGE
  for (let i: u32 = 0; i < nodeCount; i++) {
    const node = changetype<Node>(plan + i * NODE_BYTES)
    const error = packNode(node, output + i * ENTRY_WORDS * 4)
    if (error) return fail(node, error)
  }
  report(REPORT_START, output)
  report(REPORT_LENGTH, top - output)
  return OK
}
