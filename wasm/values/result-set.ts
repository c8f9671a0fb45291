import { allocate, copyBytes, report, top } from './arena'
import { packColumns } from './columns'
import { fieldStart, fieldTag, fieldVarint, readField } from './field'
import {
  DAMAGED,
  OK,
  REPORT_FORMAT,
  REPORT_HASH,
  REPORT_LENGTH,
  REPORT_NODE,
  REPORT_ROW,
  REPORT_START,
  REPORT_TRUNCATED,
  TOO_LARGE,
  WRONG_COUNT,
} from './layout'
import { extend, Node } from './plan'
import { CURSOR_BYTES, readRows } from './rows'

// Tags of Ydb.ResultSet.
const TAG_COLUMN: u32 = 0x0a
const TAG_ROW: u32 = 0x12
const TAG_TRUNCATED: u32 = 0x18
const TAG_FORMAT: u32 = 0x20

const CURSOR_STEP: u32 = 256 * CURSOR_BYTES
/** Zeros after the input: more than the longest cell that rows.ts takes without looking for the end. */
const GUARD_BYTES: u32 = 144

// What `scan` leaves for `decode`.
let cursors: usize = 0
let rowCount: u32 = 0

/** Joins the column fields, wherever they lie among the rows, and reports them with a hash. */
function reportSchema(start: usize, end: usize, length: usize): i32 {
  const schema = allocate(length)
  if (!schema) return TOO_LARGE
  for (let position = start, target = schema; target < schema + length; ) {
    const next = readField(position, end)
    if (fieldTag === TAG_COLUMN) {
      copyBytes(target, position, next - position)
      target += next - position
    }
    position = next
  }
  store<u64>(schema + length, 0)
  let hash: u64 = 0
  for (let i: usize = 0; i < length; i += 8) hash = (rotl<u64>(hash, 29) ^ load<u64>(schema + i)) * 0x9e3779b97f4a7c15
  report(REPORT_START, schema)
  report(REPORT_LENGTH, length)
  // Thirty bits are a small integer in every JavaScript engine.
  report(REPORT_HASH, <usize>(hash >> 34))
  return OK
}

/** Checks the outer fields of a Ydb.ResultSet and makes a cursor for each row. */
export function scan(start: usize, end: usize): i32 {
  let schemaLength: usize = 0
  if (!allocate(GUARD_BYTES)) return TOO_LARGE
  for (let i: u32 = 0; i < GUARD_BYTES; i += 16) v128.store(end + i, i8x16.splat(0))
  cursors = allocate(0)
  let cursor = cursors
  report(REPORT_TRUNCATED, 0)
  report(REPORT_FORMAT, 0)
  for (let position = start; position < end; ) {
    if (cursor === top && !allocate(CURSOR_STEP)) return TOO_LARGE
    const next = readField(position, end)
    if (!next) return DAMAGED
    if (fieldTag === TAG_COLUMN) schemaLength += next - position
    else if (fieldTag === TAG_TRUNCATED) report(REPORT_TRUNCATED, <usize>(fieldVarint !== 0))
    else if (fieldTag === TAG_FORMAT) report(REPORT_FORMAT, <usize>fieldVarint)
    position = next
    if (fieldTag !== TAG_ROW) continue
    // Each row waits for the length of the one before it, so this loop keeps that chain short and free of branches.
    for (let content = fieldStart; ; ) {
      store<usize>(cursor, content)
      store<usize>(cursor, position, 4)
      cursor += CURSOR_BYTES
      if (cursor === top || load<u8>(position) !== TAG_ROW) break
      const low = <u32>load<u8>(position, 1)
      const high = <u32>load<u8>(position, 2)
      const rowEnd = position + 2 + low + (((high << 7) - 127) & (<i32>load<i8>(position, 1) >> 7))
      if (low & high & 128 || rowEnd > end) break
      content = position + 2 + (low >> 7)
      position = rowEnd
    }
  }
  rowCount = <u32>(cursor - cursors) / CURSOR_BYTES
  return reportSchema(start, end, schemaLength)
}

/** Decodes the rows of the result set that `scan` has just passed. */
export function decode(start: usize, end: usize, plan: usize, nodeCount: u32): i32 {
  const root = changetype<Node>(plan)
  report(REPORT_ROW, -1)
  report(REPORT_NODE, plan)
  // A cell takes at least two bytes. Without this check a few empty rows of a wide schema could claim the whole arena.
  if (<u64>rowCount * root.childCount * 2 > <u64>(end - start)) return WRONG_COUNT
  if (!extend(root, rowCount, 0)) return TOO_LARGE
  const error = readRows(root, cursors)
  return error ? error : packColumns(plan, nodeCount)
}
