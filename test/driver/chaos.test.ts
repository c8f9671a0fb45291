import { expect, test } from 'vitest'
import { runChaos } from '../../bench/chaos.mjs'

test('transfers survive a cluster that keeps breaking', { timeout: 180_000 }, async () => {
  const { acknowledged, unknown, caused } = await runChaos({
    troubleCount: 40,
    seed: Number(process.env.TEST_SEED ?? 1),
  })
  expect(Object.keys(caused)).toHaveLength(8)
  expect(acknowledged).toBeGreaterThan(500)
  expect(unknown).toBeGreaterThan(0)
})
