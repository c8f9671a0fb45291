// The buffers of the output block. Their padding is zero, since the block must show nothing of an earlier one.
import { allocate } from '../values/arena'
import { readMessage } from '../zstd/read-frame'

/** Gives 0 when the arena is full. */
export function addBuffer(bytes: u64): usize {
  const buffer = allocate(bytes)
  if (buffer) store<u64>(buffer + (<usize>bytes & ~7), 0)
  return buffer
}

/** Whether the zstd frames at `input` fill exactly the newest buffer. They may overrun it, but nothing follows it. */
export function inflate(input: i32, inputSize: i32, buffer: i32, size: i32): bool {
  if (readMessage(input, input + inputSize, buffer, size) !== buffer + size) return false
  store<u64>(buffer + size, 0)
  return true
}

// @inline
export function wordAt(words: usize, index: u32): i32 {
  return load<i32>(words + (index << 2))
}

// @inline
export function setWord(words: usize, index: u32, value: i32): void {
  store<i32>(words + (index << 2), value)
}
