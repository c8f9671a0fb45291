import { expect, test } from 'vitest'
import { borrow, recycle } from '../../ts/transport/buffers.js'

const MB = 2 ** 20

test('at most 16 MiB is kept', () => {
  const first = Array.from({ length: 40 }, () => borrow(MB))
  first.forEach(recycle)
  const buffers = new Set(first.map(({ buffer }) => buffer))
  const reused = Array.from({ length: 40 }, () => borrow(MB)).filter(({ buffer }) => buffers.has(buffer))
  expect(reused.length).toBeGreaterThan(10)
  expect(reused.reduce((sum, { buffer }) => sum + buffer.byteLength, 0)).toBeLessThanOrEqual(16 * MB)
})

test('a small message does not take a large buffer, and foreign or transferred memory is never lent', () => {
  const [large, transferred, foreign] = [borrow(4 * MB), borrow(MB), new Uint8Array(MB)]
  structuredClone(transferred.buffer, { transfer: [transferred.buffer] })
  for (const message of [large, transferred, foreign]) recycle(message)
  const next = borrow(MB)
  expect(next).toHaveLength(MB)
  expect([large, transferred, foreign].some(({ buffer }) => buffer === next.buffer)).toBe(false)
})
