import { REPORT_WORDS } from './layout'

/** Memory always extends this far past an allocation, so a wide load or store may overrun one. */
const SLACK: u64 = 256
const LIMIT: u64 = 1 << 30

export const REPORT = memory.data(REPORT_WORDS * 4, 4)

export let top: usize = 0
let limit = LIMIT

// @inline
export function report(word: i32, value: usize): void {
  store<usize>(REPORT + word * 4, value)
}

export function resetArena(): void {
  top = (__heap_base + 15) & ~15
  limit = LIMIT
}

/** Lets the arena hold at most this much, what it holds already included, until it is reset. */
export function setLimit(bytes: u32): void {
  limit = min(<u64>__heap_base + bytes, LIMIT)
}

// @inline
export function hasRoom(bytes: u64): bool {
  return <u64>top + bytes <= limit
}

/** Consecutive allocations are adjacent and aligned to 8 bytes. Gives 0 when the arena is full. */
export function allocate(bytes: u64): usize {
  const start = top
  const end = (<u64>start + bytes + 7) & ~7
  if (end > limit) return 0
  const missingPages = <i32>((end + SLACK + 0xffff) >> 16) - memory.size()
  if (missingPages > 0 && memory.grow(missingPages) < 0) return 0
  top = <usize>end
  return start
}

/** May write up to 32 bytes past the target. For short runs this beats `memory.copy`, which leaves Wasm. */
// @inline
export function copyLoosely(target: usize, source: usize, length: usize): void {
  v128.store(target, v128.load(source))
  if (length <= 16) return
  v128.store(target, v128.load(source, 16), 16)
  for (let i: usize = 32; i < length; i += 32) {
    v128.store(target + i, v128.load(source + i))
    v128.store(target + i, v128.load(source + i, 16), 16)
  }
}

/** Copies a run of any length. May write up to 16 bytes past the target. */
export function copyBytes(target: usize, source: usize, length: usize): void {
  if (length > 16) memory.copy(target, source, length)
  else v128.store(target, v128.load(source))
}
