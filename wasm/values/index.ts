// The values kernel: Ydb.ResultSet bytes to columns, and a tape of gathered values to Ydb.Value bytes.
import { allocate, REPORT, resetArena } from './arena'

export { setLimit } from './arena'
export { encode } from './encode'
export { decode, scan } from './result-set'
export { widen } from './widen'

export function reportAddress(): usize {
  return REPORT
}

/** Gives the address of `bytes` more bytes, or 0 when the arena is full. */
export function reserve(bytes: u32): usize {
  return allocate(bytes)
}

/** Empties the arena, then reserves. */
export function begin(bytes: u32): usize {
  resetArena()
  return allocate(bytes)
}
