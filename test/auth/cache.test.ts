import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { TokenCache } from '../../ts/auth/cache.js'
import { toTokenSource } from '../../ts/auth/function.js'
import { TransportError } from '../../ts/base/errors.js'
import { GrpcCode } from '../../ts/base/status.js'

beforeEach(() => vi.useFakeTimers({ now: 1e12 }))
afterEach(() => vi.useRealTimers())

const contextOf = (isolatesRequests = false, signal = new AbortController().signal) => ({
  isolatesRequests,
  limit: (work) => work(signal),
})
/** Moves the clock and runs no timer, as in a frozen process. */
const skip = (ms) => vi.setSystemTime(Date.now() + ms)

/** A cache of tokens that take 50 ms to get and live for 100 s. */
function setUp() {
  let count = 0
  const fetchToken = vi.fn(async () => {
    const token = `t${++count}`
    await new Promise((resolve) => setTimeout(resolve, 50))
    return { token, expiresAt: Date.now() + 100_000 }
  })
  const cache = new TokenCache('test', fetchToken)
  async function get(context = contextOf(), callers = 1) {
    const tokens = Promise.all(
      Array.from({ length: callers }, () => cache.get(false, undefined, context).catch((error) => error)),
    )
    await vi.runAllTimersAsync()
    return [...new Set(await tokens)]
  }
  return { cache, fetchToken, get }
}

test('one refresh serves all callers, and after half the life none waits for it', async () => {
  const { fetchToken, get } = setUp()
  expect(await get(contextOf(), 100)).toEqual(['t1'])
  skip(49_000)
  await get()
  expect(fetchToken).toHaveBeenCalledTimes(1)
  skip(2000)
  expect(await get(contextOf(), 100)).toEqual(['t1'])
  expect(await get()).toEqual(['t2'])
  expect(fetchToken).toHaveBeenCalledTimes(2)
})

test('a token that expired during a freeze is never given', async () => {
  const { get } = setUp()
  await get()
  skip(91_000)
  expect(await get()).toEqual(['t2'])
})

test.each([
  ['an outage is tried again less than ten times', GrpcCode.UNAVAILABLE, (count) => count > 1 && count < 10],
  ['a refusal is not tried again', GrpcCode.UNAUTHENTICATED, (count) => count === 1],
])('a valid token survives failed refreshes: %s', async (_name, code, isExpected) => {
  const { fetchToken, get } = setUp()
  await get()
  fetchToken.mockClear().mockRejectedValue(new TransportError(code, 'no'))
  for (let second = 1; second < 90; second++) {
    skip(1000)
    expect(await get()).toEqual(['t1'])
  }
  expect(fetchToken.mock.calls.length).toSatisfy(isExpected)
  skip(2000)
  expect(await get()).toMatchObject([{ code, sent: false }])
})

test("one caller's abort leaves the refresh to the others", async () => {
  const { cache, get } = setUp()
  const controller = new AbortController()
  const aborted = cache.get(false, controller.signal, contextOf())
  controller.abort('mine')
  await expect(aborted).rejects.toBe('mine')
  expect(await get()).toEqual(['t1'])
})

test('closing one driver does not fail another that shares the provider', async () => {
  const { cache, get } = setUp()
  const closing = new AbortController()
  const first = cache.get(false, undefined, contextOf(false, closing.signal)).catch((error) => error.name)
  const second = get()
  closing.abort()
  expect([await first, await second]).toEqual(['AbortError', ['t2']])
})

describe('where requests are isolated', () => {
  test('overlapping requests still share a refresh', async () => {
    expect(await setUp().get(contextOf(true), 20)).toEqual(['t1'])
  })

  test('the refresh of a request that has ended holds up no other', async () => {
    const { cache, fetchToken, get } = setUp()
    fetchToken.mockReturnValueOnce(new Promise(() => {}))
    void cache.get(false, undefined, contextOf(true))
    expect(await get(contextOf(true))).toEqual(['t1'])
  })

  test('the request that starts an early refresh waits for it', async () => {
    const { get } = setUp()
    await get(contextOf(true))
    skip(60_000)
    expect(await get(contextOf(true))).toEqual(['t2'])
  })
})

describe('a function', () => {
  test.each([
    ['a string is asked for each time', (token) => token, 't2'],
    ['a token with a Date is kept', (token) => ({ token, expiresAt: new Date(Date.now() + 9000) }), 't1'],
    ['a token that never expires is kept', (token) => ({ token, expiresAt: Infinity }), 't1'],
  ])('%s', async (_name, result, second) => {
    let count = 0
    const source = toTokenSource(() => result(`t${++count}`), 'It')
    expect([await source.getToken(), await source.getToken()]).toEqual(['t1', second])
  })

  test.each([undefined, 5, { token: 't' }, { token: 't', expiresAt: 1_800_000_000 }])(
    'may not give %o',
    async (result) => {
      await expect(toTokenSource(() => result, 'It').getToken()).rejects.toThrow(/milliseconds since the epoch/)
    },
  )
})
