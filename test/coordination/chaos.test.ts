import { expect, test } from 'vitest'
import { measureGrowth, runChaos } from '../../bench/coordination-chaos.mjs'

test('a mutex and an election stay safe in a cluster that keeps breaking', { timeout: 180_000 }, async () => {
  const { caused, losses, abortedWaits, sessions, observations } = await runChaos({
    troubleCount: 10,
    seed: Number(process.env.TEST_SEED ?? 1),
  })
  expect(Object.keys(caused)).toHaveLength(10)
  expect(losses).toBeGreaterThanOrEqual(3)
  expect(sessions).toBeGreaterThan(20)
  expect(Math.min(abortedWaits, observations)).toBeGreaterThan(10)
})

test('ten thousand acquisitions leave the heap and the listeners flat', { timeout: 180_000 }, async () => {
  // That is 100 bytes for each, where a forgotten subscription keeps thousands.
  expect((await measureGrowth(10_000)).grownBytes).toBeLessThan(1_000_000)
})
