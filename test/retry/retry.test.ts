import { getEventListeners } from 'node:events'
import { strategies as officialStrategies } from '@ydbjs/retry'
import { afterEach, describe, expect, test, vi } from 'vitest'
import {
  CommitError,
  defaultRetryConfig,
  isRetryableError,
  RetryBudget,
  retry,
  StatusCode,
  TransportError,
  YDBError,
} from '../../runtimes/node/index.js'
import { strategies } from '../../ts/retry/strategies.js'

afterEach(() => vi.useRealTimers())

/** The pauses that `retry` makes while the same error keeps coming. */
async function pauses(error, options) {
  vi.useFakeTimers()
  const times = []
  const outcome = retry(
    () => {
      times.push(Date.now())
      throw error
    },
    { budget: false, ...options },
  ).catch((thrown) => thrown)
  await vi.runAllTimersAsync()
  expect(await outcome).toBe(error)
  return times.slice(1).map((time, index) => time - times[index])
}

const unavailable = new YDBError(StatusCode.UNAVAILABLE)

describe('pauses', () => {
  test('double, are jittered and capped, and end after ten attempts with the last error', async () => {
    const fast = await pauses(unavailable)
    expect(fast).toHaveLength(9)
    fast.forEach((ms, index) => {
      const full = Math.min(1000, 5 * 2 ** index)
      expect(ms).toBeGreaterThanOrEqual(Math.floor(full / 2))
      expect(ms).toBeLessThanOrEqual(full)
    })
    expect(await pauses(unavailable)).not.toEqual(fast)
  })

  test('can be set', async () => {
    const options = {
      maxAttempts: 4,
      fastBackoff: { initialMs: 10, maxMs: 30, jitter: 0 },
      slowBackoff: { initialMs: 700, jitter: 0 },
    }
    expect(await pauses(unavailable, options)).toEqual([10, 20, 30])
    expect(await pauses(new YDBError(StatusCode.OVERLOADED), options)).toEqual([700, 1400, 2800])
    expect(await pauses(new YDBError(StatusCode.BAD_SESSION), options)).toEqual([0, 20, 30])
  })

  test('end with the signal, and with the time limit, which keeps the last error', async () => {
    const fail = () => Promise.reject(new YDBError(StatusCode.OVERLOADED))
    const controller = new AbortController()
    const aborted = retry(fail, { signal: controller.signal, onRetry: () => controller.abort('stop') })
    await expect(aborted).rejects.toBe('stop')
    await expect(retry(fail, { timeoutMs: 20 })).rejects.toMatchObject({
      name: 'TimeoutError',
      cause: { code: StatusCode.OVERLOADED },
    })
  })
})

describe('what is retried', () => {
  const attempts = async (error, options) => (await pauses(error, { maxAttempts: 2, ...options })).length + 1

  test('never a foreign error, a write set that is too large, or a message that is too large', async () => {
    const nested = [{ message: 'outer', issues: [{ issueCode: 200509 }] }]
    for (const error of [
      new Error('mine'),
      new YDBError(StatusCode.ABORTED, nested),
      new TransportError(8, 'larger than max'),
    ]) {
      expect(await attempts(error, { idempotent: true })).toBe(1)
    }
  })

  test('a commit of unknown outcome only if idempotent; an unsent request always', async () => {
    const unknown = new CommitError(new TransportError(14, 'lost'))
    expect([await attempts(unknown), await attempts(unknown, { idempotent: true })]).toEqual([1, 2])
    expect(await attempts(new TransportError(14, 'refused', { sent: false }))).toBe(2)
  })

  test("the caller's classifier comes first", async () => {
    expect(await attempts(new Error('mine'), { classify: () => 'fast' })).toBe(2)
    expect(await attempts(unavailable, { classify: () => false })).toBe(1)
    expect(await attempts(unavailable, { classify: () => undefined })).toBe(2)
  })

  test("the official SDK's form", async () => {
    const work = vi.fn(() => Promise.reject(new Error('mine')))
    await expect(retry({ retry: true, budget: 3, strategy: 1 }, work)).rejects.toThrow('mine')
    expect(work).toHaveBeenCalledTimes(3)
  })
})

test('a budget keeps an outage from multiplying the load, and successes refill it', async () => {
  const options = { budget: new RetryBudget({ burst: 10, ratio: 0.5, perSecond: 0 }), fastBackoff: { initialMs: 0 } }
  const work = vi.fn(() => Promise.reject(unavailable))
  await Promise.allSettled(Array.from({ length: 100 }, () => retry(work, options)))
  expect(work).toHaveBeenCalledTimes(110)

  for (let i = 0; i < 4; i++) await retry(() => 'fine', options)
  work.mockClear()
  await expect(retry(work, options)).rejects.toBe(unavailable)
  expect(work).toHaveBeenCalledTimes(3)
})

test('concurrent work puts one listener on a shared signal, and leaves none', async () => {
  const { signal } = new AbortController()
  const all = Array.from({ length: 100 }, () =>
    retry(async () => getEventListeners(signal, 'abort').length, { signal }),
  )
  expect(new Set(await Promise.all(all))).toEqual(new Set([1]))
  expect(getEventListeners(signal, 'abort')).toEqual([])
})

test('the time limit holds for an attempt that ignores its signal', async () => {
  await expect(retry(() => new Promise(() => {}), { timeoutMs: 5 })).rejects.toMatchObject({ name: 'TimeoutError' })
})

test('the settings of @ydbjs/retry work, with functions for the budget and the pause', async () => {
  const conflict = new YDBError(StatusCode.ABORTED)
  const config = { ...defaultRetryConfig, budget: () => 4, strategy: ({ attempt }) => attempt * 100 }
  expect(await pauses(conflict, config)).toEqual([100, 200, 300])
  expect(await pauses(conflict, { budget: ({ attempt }) => (attempt < 12 ? 99 : 0), strategy: 1 })).toHaveLength(11)
  const unknown = new YDBError(StatusCode.UNDETERMINED)
  expect([isRetryableError(unknown), isRetryableError(unknown, true)]).toEqual([false, true])
})

test("the `retry` option keeps the table's pauses, and never repeats what was aborted", async () => {
  const slow = { slowBackoff: { initialMs: 700, jitter: 0 }, budget: 2 }
  expect(await pauses(new YDBError(StatusCode.OVERLOADED), { ...slow, retry: isRetryableError })).toEqual([700])
  expect(await pauses(unavailable, { retry: false })).toEqual([])
  expect(await pauses(AbortSignal.abort().reason, { retry: true })).toEqual([])
})

test('a number as the budget is not cut short by the shared allowance', async () => {
  expect(await pauses(unavailable, { budget: 700, strategy: 0 })).toHaveLength(699)
})

test('the strategies give the pauses of @ydbjs/retry', () => {
  const random = vi.spyOn(Math, 'random')
  const pausesOf = ({ fixed, linear, exponential, backoff, random, jitter, combine, compose }) =>
    [fixed(7), linear(7), exponential(7), backoff(7, 100), random(3, 9), jitter(20)]
      .flatMap((strategy) => [strategy, combine(strategy, linear(2)), compose(strategy, fixed(15))])
      .map((strategy) => [1, 2, 6].map((attempt) => strategy({ attempt, error: unavailable }, {})))
  for (const draw of [0, 0.4, 0.999]) {
    random.mockReturnValue(draw)
    expect(pausesOf(strategies)).toEqual(pausesOf(officialStrategies))
  }
  random.mockRestore()
  expect(Object.keys(strategies).sort()).toEqual(Object.keys(officialStrategies).sort())
})

test('YDBError.codes names a status', () => {
  expect(YDBError.codes[unavailable.code]).toBe('UNAVAILABLE')
})

test("a failed attempt's signal is aborted before the next begins, and a successful one's is not", async () => {
  const signals = []
  await retry({ retry: true, strategy: 0 }, (signal) => {
    if (signals.every(({ aborted }) => aborted) && signals.push(signal) < 3) throw new Error('again')
  })
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, true, false])
})

test.each([{ retry: true, strategy: 0 }, { maxAttempts: 2 }, defaultRetryConfig])(
  'an explicit policy is not cut short by the shared allowance: %j',
  async (options) => {
    const failsOnce = (attempts = 0) =>
      retry(options, () => attempts++ || Promise.reject(new YDBError(StatusCode.UNAVAILABLE)))
    expect(await Promise.all(Array.from({ length: 800 }, () => failsOnce()))).toEqual(Array(800).fill(1))
  },
)

test('the members of defaultRetryConfig can be called, and do not override the options beside them', async () => {
  const overloaded = new YDBError(StatusCode.OVERLOADED)
  expect([overloaded, new Error('mine')].map((error) => defaultRetryConfig.retry(error, false))).toEqual([true, false])
  expect(defaultRetryConfig.strategy({ attempt: 1, error: overloaded }, defaultRetryConfig)).toBeGreaterThanOrEqual(500)
  const own = { classify: () => 'slow', slowBackoff: { initialMs: 70, jitter: 0 }, maxAttempts: 2 }
  expect(await pauses(overloaded, { ...defaultRetryConfig, ...own })).toEqual([70])
})
