// Reads Ydb.Value messages into the slots of plan nodes. Recursion follows the plan, whose depth is bounded.
import { report } from './arena'
import { fieldStart, fieldTag, fieldVarint, readField } from './field'
import {
  DAMAGED,
  NODE_BYTE_STRING,
  NODE_DECIMAL,
  NODE_DICT,
  NODE_EMPTY,
  NODE_FIXED,
  NODE_LIST,
  NODE_RAW,
  NODE_TUPLE,
  NODE_VARIANT,
  OK,
  OUT_OF_RANGE,
  REPORT_NODE,
  TAG_BOOL,
  TAG_BYTES,
  TAG_DOUBLE,
  TAG_FLOAT,
  TAG_HIGH,
  TAG_INT32,
  TAG_INT64,
  TAG_ITEM,
  TAG_KEY,
  TAG_LOW,
  TAG_NESTED,
  TAG_NULL,
  TAG_PAIR,
  TAG_PAYLOAD,
  TAG_TEXT,
  TAG_UINT32,
  TAG_UINT64,
  TAG_VARIANT_INDEX,
  TOO_LARGE,
  WRONG_COUNT,
  WRONG_FIELD,
} from './layout'
import { childOf, extend, Node } from './plan'

export const NULL_ITEM: u32 = TAG_ITEM | (2 << 8) | (TAG_NULL << 16)
/** The longest string whose item has a length of one byte. */
export const MAX_SHORT_STRING: u32 = 125
const LOW_ONLY_ITEM: u32 = TAG_ITEM | (9 << 8) | (TAG_LOW << 16)
const LOW_AND_HIGH_ITEM: u32 = TAG_ITEM | (19 << 8) | (TAG_LOW << 16)
const HIGH_TAG_BYTES: u16 = <u16>(0x100 | TAG_HIGH)
// 10^35, which is the Decimal infinity. One more is NaN.
const INFINITY_LOW: u64 = 0x2b878fe800000000
const INFINITY_HIGH: u64 = 0x0013426172c74d82

export function fail(node: Node, error: i32): i32 {
  report(REPORT_NODE, changetype<usize>(node))
  return error
}

/** The tags of the `oneof` of Ydb.Value, by field number. */
// biome-ignore format: a table
const CONTENT_TAGS = memory.data<i32>([
  0, TAG_BOOL, TAG_INT32, TAG_UINT32, TAG_INT64, TAG_UINT64, TAG_FLOAT, TAG_DOUBLE,
  TAG_BYTES, TAG_TEXT, TAG_NULL, TAG_NESTED, 0, 0, 0, TAG_LOW,
])

// @inline
function isContent(tag: u32): bool {
  return load<u32>(CONTENT_TAGS + ((tag >> 3) & 15) * 4) === tag
}

// @inline
export function putNull(node: Node, index: u32): void {
  const address = node.validity + (index >> 3)
  store<u8>(address, load<u8>(address) & ~(1 << (<u8>index & 7)))
}

// @inline
function putFixed(node: Node, index: u32, bits: u64): bool {
  // Slots fill in order, so the zeros that spill into the next ones do no harm.
  const width = <u32>node.width
  store<u64>(node.slots + index * width, bits & (<u64>-1 >> (64 - width * 8)))
  return ((bits - node.low) & node.mask) <= node.high
}

// @inline
function putPair(node: Node, index: u32, first: usize, second: usize): void {
  const slot = node.slots + (index << 3)
  store<usize>(slot, first)
  store<usize>(slot, second, 4)
}

// @inline
function putString(node: Node, index: u32, start: usize, size: usize): void {
  putPair(node, index, start, size)
  node.stringBytes += <u32>size
}

/** Gives false for a Decimal that no type holds. */
// @inline
export function put128(node: Node, index: u32, low: u64, high: u64): bool {
  const slot = node.slots + (index << 4)
  store<u64>(slot, low)
  store<u64>(slot, high, 8)
  if (node.kind !== NODE_DECIMAL) return true
  const sign = <u64>(<i64>high >> 63)
  const sizeLow = (low ^ sign) - sign
  const sizeHigh = (high ^ sign) + (sign & <u64>(low === 0))
  // The server stores what a Decimal's precision does not hold, so only the limit of every Decimal is checked.
  if (sizeHigh < INFINITY_HIGH || (sizeHigh === INFINITY_HIGH && sizeLow < INFINITY_LOW)) return true
  if (sizeHigh !== INFINITY_HIGH || sizeLow - INFINITY_LOW > 1) return false
  if (sizeLow !== INFINITY_LOW) {
    // NaN has one form here, though it may arrive negated.
    store<u64>(slot, sizeLow)
    store<u64>(slot, sizeHigh, 8)
  }
  return true
}

/** The first four bytes of a short string's item, less its size in the two places that hold it. */
// @inline
export function shortStringHead(word: u32): u32 {
  return word - (word >> 24) * 0x1000100
}

/** Takes a Decimal or Uuid item in the form that servers write. The high half comes and goes at random: no branch. */
export function takeWide(node: Node, index: u32, start: usize): bool {
  const head = load<u32>(start) & 0xffffff
  const hasHigh = <u32>(head === LOW_AND_HIGH_ITEM) & <u32>(load<u16>(start, 11) === HIGH_TAG_BYTES)
  if (!(hasHigh | <u32>(head === LOW_ONLY_ITEM))) return false
  return put128(node, index, load<u64>(start, 3), load<u64>(start, 13) & (0 - <u64>hasHigh))
}

/** Takes a scalar item in the form that servers write. Gives the position after it, or 0 to ask for `readCell`. */
// @inline
function readUsualItem(node: Node, index: u32, start: usize, end: usize): usize {
  const word = load<u32>(start)
  const head = word & 0xffffff
  const next = start + 2 + ((word >> 8) & 0xff)
  if (next > end) return 0
  if (node.kind === NODE_FIXED && head === node.head) return putFixed(node, index, load<u64>(start, 3)) ? next : 0
  if (word === NULL_ITEM && node.optionals) {
    putNull(node, index)
    return next
  }
  if (node.kind === NODE_BYTE_STRING && word >> 24 <= MAX_SHORT_STRING && shortStringHead(word) === node.head) {
    putString(node, index, start + 4, word >> 24)
    return next
  }
  return node.tag === TAG_LOW && takeWide(node, index, start) ? next : 0
}

/**
 * Reads the next item of `parent` into `child`, or checks that there is none if `child` is 0.
 * Gives the position after it, 0 if no item is left, or an error code negated.
 */
export function readItem(parent: Node, child: usize, index: u32, start: usize, end: usize): i32 {
  if (start > end) return -fail(parent, DAMAGED)
  for (let position = start; position < end; ) {
    position = readField(position, end)
    if (!position) return -fail(parent, DAMAGED)
    if (fieldTag === TAG_ITEM) {
      const error = child
        ? readCell(changetype<Node>(child), index, fieldStart, position, 0)
        : fail(parent, WRONG_COUNT)
      return error ? -error : <i32>position
    }
    if (isContent(fieldTag) || fieldTag === TAG_PAIR) return -fail(parent, WRONG_FIELD)
  }
  return 0
}

/** How many items the message holds if it has nothing else and each is short, as most lists are. Otherwise 0. */
// @inline
function countShortItems(start: usize, end: usize): u32 {
  let count: u32 = 0
  let position = start
  for (; position < end && (load<u16>(position) & 0x80ff) === TAG_ITEM; count++)
    position += 2 + <u32>load<u8>(position, 1)
  return position === end ? count : 0
}

/** Reads the items of a Tuple or Struct into its members, or those of a List into its one child. */
function readItems(node: Node, firstIndex: u32, count: u32, start: usize, end: usize): i32 {
  const isList = node.kind === NODE_LIST
  let position = <i32>start
  for (let i: u32 = 0; i < count; i++) {
    const child = changetype<usize>(childOf(node, isList ? 0 : i))
    const index = isList ? firstIndex + i : firstIndex
    position =
      <i32>readUsualItem(changetype<Node>(child), index, position, end) || readItem(node, child, index, position, end)
    if (position < 0) return -position
  }
  return OK
}

/** Reads one side of a dict's pair. A side that is left out is an empty message. */
function readSide(node: Node, index: u32, tag: u32, start: usize, end: usize): i32 {
  let sideStart: usize = 0
  let sideEnd: usize = 0
  for (let position = start; position < end; ) {
    position = readField(position, end)
    if (!position || (fieldTag === tag && sideStart)) return fail(node, DAMAGED)
    if (fieldTag !== tag) continue
    sideStart = fieldStart
    sideEnd = position
  }
  return readCell(node, index, sideStart, sideEnd, 0)
}

/** The fields have been checked by `readCell`. */
function readPairs(node: Node, firstIndex: u32, start: usize, end: usize): i32 {
  let index = firstIndex
  for (let position = start; position < end; ) {
    position = readField(position, end)
    if (fieldTag !== TAG_PAIR) continue
    const pair = fieldStart
    let error = readSide(childOf(node, 0), index, TAG_KEY, pair, position)
    if (!error) error = readSide(childOf(node, 1), index++, TAG_PAYLOAD, pair, position)
    if (error) return error
  }
  return OK
}

/** Whether the message is the NULL flag inside fewer than `levels` wrappers, and nothing else. */
function isWrappedNull(start: usize, end: usize, levels: i32): bool {
  if (levels <= 0 || readField(start, end) !== end) return false
  return fieldTag === TAG_NULL || (fieldTag === TAG_NESTED && isWrappedNull(fieldStart, end, levels - 1))
}

/** Reads any Ydb.Value, with its fields in any order. `unwrapped` counts the Optional wrappers around it. */
function readCell(node: Node, index: u32, start: usize, end: usize, unwrapped: i32): i32 {
  const kind = <i32>node.kind
  if (kind === NODE_RAW) {
    putString(node, index, start, end - start)
    return OK
  }
  let tag: u32 = 0
  let content: usize = 0
  let contentEnd: usize = 0
  let bits: u64 = 0
  let high: u64 = 0
  let alternative: u64 = 0
  let items = countShortItems(start, end)
  let pairs: u32 = 0
  for (let position = items ? end : start; position < end; ) {
    position = readField(position, end)
    if (!position) return fail(node, DAMAGED)
    if (fieldTag === TAG_ITEM) items++
    else if (fieldTag === TAG_PAIR) pairs++
    else if (fieldTag === TAG_HIGH) high = load<u64>(fieldStart)
    else if (fieldTag === TAG_VARIANT_INDEX) alternative = fieldVarint
    else if (isContent(fieldTag)) {
      // Protobuf would merge two nested messages. No server splits one, and taking either alone would be wrong.
      if (tag === TAG_NESTED && fieldTag === TAG_NESTED) return fail(node, DAMAGED)
      tag = fieldTag
      content = fieldStart
      contentEnd = position
      bits = tag === TAG_BOOL ? <u64>(fieldVarint !== 0) : load<u64>(content)
    }
  }
  if (items && (tag || (kind !== NODE_LIST && kind !== NODE_TUPLE))) return fail(node, WRONG_FIELD)
  if (pairs && (tag || kind !== NODE_DICT)) return fail(node, WRONG_FIELD)

  const optionals = <i32>node.optionals - unwrapped
  if (tag === TAG_NULL && optionals > 0) {
    putNull(node, index)
    return OK
  }
  if (tag === TAG_NESTED && optionals > 0) {
    if (kind !== NODE_VARIANT) return readCell(node, index, content, contentEnd, unwrapped + 1)
    // Just(NULL) has the same bytes as a first alternative that holds NULL, so that reading wins where it can.
    if (!alternative && !childOf(node, 0).optionals && isWrappedNull(content, contentEnd, optionals - 1)) {
      putNull(node, index)
      return OK
    }
  }
  // Clients differ on whether Void is an empty message or the NULL flag.
  if (kind === NODE_EMPTY && (!tag || tag === TAG_NULL)) return OK
  if (tag !== node.tag) return fail(node, WRONG_FIELD)

  if (kind === NODE_FIXED) return putFixed(node, index, bits) ? OK : fail(node, OUT_OF_RANGE)
  if (tag === TAG_LOW) return put128(node, index, bits, high) ? OK : fail(node, OUT_OF_RANGE)
  if (kind === NODE_TUPLE) {
    return items === node.childCount ? readItems(node, index, items, start, end) : fail(node, WRONG_COUNT)
  }
  if (kind === NODE_BYTE_STRING) {
    putString(node, index, content, contentEnd - content)
    return OK
  }
  if (kind === NODE_VARIANT) {
    if (alternative >= node.childCount) return fail(node, OUT_OF_RANGE)
    const chosen = childOf(node, <u32>alternative)
    putPair(node, index, <usize>alternative, chosen.length)
    return extend(chosen, 1) ? readCell(chosen, chosen.length - 1, content, contentEnd, 0) : fail(node, TOO_LARGE)
  }

  const count = items + pairs
  if (!count) return OK
  const firstIndex = childOf(node, 0).length
  store<u32>(node.slots + (index << 2), count)
  for (let i: u32 = 0; i < node.childCount; i++) if (!extend(childOf(node, i), count)) return fail(node, TOO_LARGE)
  return items ? readItems(node, firstIndex, items, start, end) : readPairs(node, firstIndex, start, end)
}
