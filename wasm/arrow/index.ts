// The Arrow kernel: checks the arrays of a record batch, and makes of them the block that the values kernel would have
// written for the same rows. A buffer stays where the caller put it unless it holds cells that are no part of the batch.
import { allocate, resetArena, setLimit, top } from '../values/arena'
import {
  DAMAGED,
  ENTRY_IS_ASCII,
  ENTRY_LENGTH,
  ENTRY_NULLS,
  ENTRY_OFFSETS,
  ENTRY_VALIDITY,
  ENTRY_VALUES,
  ENTRY_WORDS,
  NODE_BYTE_STRING,
  NODE_BYTES,
  NODE_DECIMAL,
  NODE_DICT,
  NODE_LIST,
  NODE_TUPLE,
  NODE_VARIANT,
  NOT_UTF8,
  OK,
  OUT_OF_RANGE,
  TAG_BOOL,
  TAG_TEXT,
  TOO_LARGE,
  WRONG_COUNT,
  WRONG_FIELD,
} from '../values/layout'
import { childOf, Node } from '../values/plan'
import { ASCII, MALFORMED } from '../values/text'
import { addBuffer, setWord, wordAt } from './buffers'
import { ABSENT, countNulls, select, selectValidity, sourceOf } from './cells'
import { areBools, areDecimals, selectFixed } from './fixed'
import { areCompact, areInOrder, classifyStrings, joinOffsets, joinRuns } from './runs'

export { inflate } from './buffers'

let plan: usize = 0
let block: usize = 0
/** The directory entry of the node in hand. */
let entry: usize = 0

/** Empties the arena, and reserves room for what is no part of the block. Gives 0 when the arena is full. */
export function begin(bytes: u32, maxBytes: u32): usize {
  resetArena()
  setLimit(maxBytes)
  return allocate(bytes)
}

/** Starts the block with its directory. */
export function openBlock(nodes: usize, nodeCount: u32, rowCount: u32): usize {
  plan = nodes
  block = allocate(nodeCount * ENTRY_WORDS * 4)
  if (block) memory.fill(block, 0, nodeCount * ENTRY_WORDS * 4)
  select(changetype<Node>(plan), rowCount, 0, rowCount)
  return block
}

export function reserve(bytes: u32): usize {
  return addBuffer(bytes)
}

export function blockEnd(): usize {
  return top
}

function list(word: i32, buffer: usize): void {
  setWord(entry, word, <i32>(buffer - block))
}

function takeValidity(node: Node, bits: usize): i32 {
  if (!bits && !node.optionals) return OK
  const validity = selectValidity(node, bits)
  if (!validity) return TOO_LARGE
  const nulls = countNulls(validity, node.length)
  if (!node.optionals) return nulls ? WRONG_FIELD : OK
  list(ENTRY_VALIDITY, validity)
  setWord(entry, ENTRY_NULLS, nulls)
  if (nulls) node.validity = validity
  return OK
}

function takeFixed(node: Node, values: usize): i32 {
  const kept = selectFixed(node, values)
  if (!kept) return TOO_LARGE
  list(ENTRY_VALUES, kept)
  if (node.kind === NODE_DECIMAL) return areDecimals(node, kept) ? OK : OUT_OF_RANGE
  return node.tag !== TAG_BOOL || areBools(kept, node.length) ? OK : OUT_OF_RANGE
}

/** `bytes` is 0 for a List or Dict. */
function takeRuns(node: Node, offsets: usize, bytes: usize, limit: u32): i32 {
  let joined = offsets
  let content = bytes
  if (!areCompact(node, offsets)) {
    joined = joinOffsets(node, offsets)
    content = joined ? joinRuns(node, offsets, joined, bytes) : 0
    if (!content) return TOO_LARGE
  }
  list(ENTRY_OFFSETS, joined)
  for (let i: u32 = 0; i < node.childCount; i++) select(childOf(node, i), wordAt(joined, node.length), content, limit)
  if (!bytes) return OK
  list(ENTRY_VALUES, content)
  if (node.tag !== TAG_TEXT) return OK
  const text = classifyStrings(content, joined, node.length)
  setWord(entry, ENTRY_IS_ASCII, <i32>(text === ASCII))
  return text === MALFORMED ? NOT_UTF8 : OK
}

function takeMembers(node: Node): i32 {
  let indexes = node.slots
  if (node.validity) {
    indexes = addBuffer((<u64>node.length) << 2)
    if (!indexes) return TOO_LARGE
    for (let cell: u32 = 0; cell < node.length; cell++) setWord(indexes, cell, sourceOf(node, cell))
  }
  for (let i: u32 = 0; i < node.childCount; i++) select(childOf(node, i), node.length, indexes, node.capacity)
  return OK
}

function takeVariants(node: Node, choices: usize, places: usize): i32 {
  const values = addBuffer((<u64>node.length) << 2)
  const offsets = addBuffer((<u64>node.length) << 2)
  if (!values || !offsets) return TOO_LARGE
  list(ENTRY_VALUES, values)
  list(ENTRY_OFFSETS, offsets)
  for (let cell: u32 = 0; cell < node.length; cell++) {
    const index = sourceOf(node, cell)
    setWord(values, cell, 0)
    setWord(offsets, cell, 0)
    if (index === ABSENT) continue
    const choice = <u32>wordAt(choices, index)
    if (choice >= node.childCount) return OUT_OF_RANGE
    const chosen = childOf(node, choice)
    // Places rise, so no cell is taken twice and the output cannot outgrow the input.
    const place = wordAt(places, index)
    if (place < 0 || <u32>place < chosen.capacity) return DAMAGED
    chosen.capacity = <u32>place + 1
    setWord(values, cell, choice)
    setWord(offsets, cell, chosen.length++)
  }
  for (let i: u32 = 0; i < node.childCount; i++) {
    const child = childOf(node, i)
    child.slots = addBuffer((<u64>child.length) << 2)
    if (!child.slots) return TOO_LARGE
  }
  for (let cell: u32 = 0; cell < node.length; cell++) {
    const index = sourceOf(node, cell)
    if (index === ABSENT) continue
    setWord(childOf(node, wordAt(values, cell)).slots, wordAt(offsets, cell), wordAt(places, index))
  }
  return OK
}

/**
 * Takes the array of one node, after that of its parent. Each buffer comes with its size, and an address of 0 is none.
 * The values of a Variant are 32-bit indexes. A List or Dict has none, and gives the number of its items as their size.
 */
export function take(
  index: u32,
  length: u32,
  validity: usize,
  validitySize: u32,
  offsets: usize,
  offsetsSize: u32,
  values: usize,
  valuesSize: u32,
): i32 {
  const node = changetype<Node>(plan + index * NODE_BYTES)
  const kind = <i32>node.kind
  entry = block + index * ENTRY_WORDS * 4
  if (length < node.capacity) return WRONG_COUNT
  if (validity && validitySize < (length + 7) >> 3) return DAMAGED
  setWord(entry, ENTRY_LENGTH, node.length)
  const error = takeValidity(node, validity)
  if (error) return error

  if (kind === NODE_TUPLE) return takeMembers(node)
  if (kind === NODE_VARIANT) {
    return min(offsetsSize, valuesSize) >> 2 < length ? DAMAGED : takeVariants(node, values, offsets)
  }
  if (kind === NODE_BYTE_STRING || kind === NODE_LIST || kind === NODE_DICT) {
    if (offsetsSize >> 2 <= length || !areInOrder(offsets, length, valuesSize)) return DAMAGED
    return takeRuns(node, offsets, values, valuesSize)
  }
  if (!node.width) return OK
  return <u64>length * node.width > valuesSize ? DAMAGED : takeFixed(node, values)
}
