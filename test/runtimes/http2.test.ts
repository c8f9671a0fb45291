import { once } from 'node:events'
import { constants, createServer } from 'node:http2'
import { setTimeout as sleep } from 'node:timers/promises'
import { Metadata } from '@grpc/grpc-js'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { Channel } from '../../ts/base/async/channel.js'
import { frame } from '../../ts/transport/grpc.js'
import { startProxy, unusedPort } from '../support/tcp-proxy.js'
import { collect, connect, echo, GRPC, serve } from './http2.js'

afterEach(() => vi.useRealTimers())

describe('against grpc-js', () => {
  test('headers, deadline and trailers', async () => {
    let seen
    using server = await serve((call) => {
      seen = { header: call.metadata.get('x-a'), leftMs: call.getDeadline() - Date.now() }
      const trailers = new Metadata()
      trailers.add('x-hint', 'one')
      call.sendMetadata(trailers)
      call.write(Uint8Array.of(7))
      call.end(trailers)
    })
    const [onHeaders, onTrailers] = [vi.fn(), vi.fn()]
    const messages = await collect(
      connect(server.port)(undefined, { headers: { 'x-a': 'b' }, timeoutMs: 60_000, onHeaders, onTrailers }),
    )
    expect(messages).toEqual([Uint8Array.of(7)])
    expect(seen.header).toEqual(['b'])
    expect(seen.leftMs).toBeGreaterThan(30_000)
    expect(seen.leftMs).toBeLessThanOrEqual(60_000)
    expect(onHeaders.mock.calls[0][0]['x-hint']).toBe('one')
    expect(onTrailers.mock.calls[0][0]['x-hint']).toBe('one')
  })

  test('a status alone, and a status after data', async () => {
    using server = await serve((call) =>
      call.on('data', ([count]) => {
        for (let i = 0; i < count; i++) call.write(Uint8Array.of(i))
        call.emit('error', { code: 9, details: 'не так 100%' })
      }),
    )
    const call = connect(server.port)
    for (const count of [0, 3]) {
      const seen = []
      const error = await collect(call(Uint8Array.of(count)), seen).catch((error) => error)
      expect(error).toMatchObject({ name: 'TransportError', code: 9, message: 'FAILED_PRECONDITION: не так 100%' })
      expect(seen).toHaveLength(count)
    }
  })

  test('messages far above the default window go both ways, and the size limit holds', async () => {
    using server = await serve(echo)
    const big = Buffer.alloc(20_000_000, 'abcdefg')
    const [back] = await collect(connect(server.port)(big))
    expect(big.equals(back)).toBe(true)
    const error = await collect(connect(server.port, { maxMessageBytes: 100 })(big)).catch((error) => error)
    expect(error).toMatchObject({ code: 8, sent: false, retryable: false })
  })

  test('a bidirectional call', async () => {
    using server = await serve(echo)
    const requests = new Channel()
    const seen = []
    requests.push(Uint8Array.of(0))
    for await (const [count] of connect(server.port)(requests)) {
      seen.push(count)
      if (count < 3) requests.push(Uint8Array.of(count + 1))
      else requests.end()
    }
    expect(seen).toEqual([0, 1, 2, 3])
  })

  test('a bidirectional call that the server ends stops reading its requests', async () => {
    using server = await serve((call) => call.once('data', () => call.end()))
    const requests = new Channel()
    requests.onReturn = vi.fn()
    requests.push(Uint8Array.of(0))
    expect(await collect(connect(server.port)(requests))).toEqual([])
    expect(requests.onReturn).toHaveBeenCalledOnce()
  })

  test.each(['abort', 'break'])('the server sees a cancellation by %s', async (how) => {
    const cancelled = vi.fn()
    using server = await serve((call) => call.on('cancelled', cancelled).write(Uint8Array.of(1)))
    const controller = new AbortController()
    const messages = connect(server.port)(undefined, { signal: controller.signal })[Symbol.asyncIterator]()
    await messages.next()
    if (how === 'break') await messages.return()
    else {
      controller.abort('enough')
      await expect(messages.next()).rejects.toBe('enough')
    }
    await vi.waitFor(() => expect(cancelled).toHaveBeenCalled())
  })

  test('stalled readers hold the server back and do not block other calls', async () => {
    let written = 0
    const megabyte = Buffer.alloc(2 ** 20)
    using server = await serve((call) =>
      call.on('data', async ([flood]) => {
        for (let i = 0; flood && i < 100 && !call.cancelled; i++, written++) {
          if (!call.write(megabyte)) await once(call, 'drain')
        }
        call.end()
      }),
    )
    const call = connect(server.port)
    const stalled = [call(), call(), call()]
    for (let before = -1; written === 0 || written !== before; await sleep(300)) before = written
    expect(written).toBeLessThan(3 * 40)
    expect(await collect(call(Uint8Array.of(0)))).toEqual([])
    expect(await collect(stalled[0])).toHaveLength(100)
  })

  test('every first call on a fresh connection settles', async () => {
    using server = await serve(echo)
    for (let i = 0; i < 200; i++) {
      const call = connect(server.port)
      expect(await collect(call())).toHaveLength(1)
      await call.close()
    }
  })

  test('the next of the listed addresses is tried', async () => {
    using server = await serve(echo)
    const call = connect(server.port, {}, { host: 'node.invalid', addresses: ['127.0.0.2', '127.0.0.1'] })
    expect(await collect(call())).toHaveLength(1)
  })
})

describe('a broken connection', () => {
  test('refused: nothing was sent, the message says what to check, and dials are paced', async () => {
    const dials = vi.fn()
    const call = connect(await unusedPort(), { telemetry: { start: () => ({ end: dials }) } })
    const error = await collect(call()).catch((error) => error)
    expect(error).toMatchObject({ code: 14, sent: false, retryable: true })
    expect(error.message).toMatch(/Cannot connect to 127\.0\.0\.1:\d+.*server is running/)
    for (const end = Date.now() + 500; Date.now() < end; ) await collect(call()).catch(() => {})
    expect(dials.mock.calls.length).toBeLessThan(12)
  })

  test('cut: the outcome is unknown, and the next call reconnects', async () => {
    using server = await serve((call) =>
      call.on('data', ([hang]) => (hang ? call.write(Uint8Array.of(1)) : call.end())),
    )
    using proxy = await startProxy(server.port)
    const call = connect(proxy.port)
    const messages = call()[Symbol.asyncIterator]()
    await messages.next()
    proxy.cut()
    await expect(messages.next()).rejects.toMatchObject({ code: 14, sent: true, retryable: 'conditionally' })
    expect(await collect(call(Uint8Array.of(0)))).toEqual([])
  })

  test('silently dropped: pings end the call', async () => {
    using server = await serve((call) => call.write(Uint8Array.of(1)))
    using proxy = await startProxy(server.port)
    const messages = connect(proxy.port, { pingIntervalMs: 50, pingTimeoutMs: 500 })()[Symbol.asyncIterator]()
    await messages.next()
    proxy.dropSilently()
    await expect(messages.next()).rejects.toThrow(/no answer to a ping/)
  })

  test('after a jump of the clock, a live connection is kept and a dead one replaced', async () => {
    using server = await serve(echo)
    using proxy = await startProxy(server.port)
    const call = connect(proxy.port)
    await collect(call())
    vi.setSystemTime(Date.now() + 1_800_000)
    await collect(call())
    expect(proxy.accepted).toBe(1)
    proxy.dropSilently()
    vi.setSystemTime(Date.now() + 1_800_000)
    expect(await collect(call())).toHaveLength(1)
    expect(proxy.accepted).toBe(2)
  })
})

describe('a peer that breaks the protocol', () => {
  const message = frame(Uint8Array.of(1, 2, 3))
  const withTrailers = (body, trailers) => (stream) => {
    stream.respond(GRPC, { waitForTrailers: true })
    stream.on('wantTrailers', () => stream.sendTrailers(trailers)).end(body)
  }
  const plain = (headers, body) => (stream) => {
    stream.respond(headers)
    stream.end(body)
  }

  test.each([
    ['no trailers', plain(GRPC, message), { code: 13 }, /without a gRPC status/],
    ['trailers without a status', withTrailers(message, { a: 'b' }), { code: 13 }, /without a gRPC status/],
    [
      'oversized trailers',
      withTrailers(message, { 'grpc-status': '0', big: 'x'.repeat(200_000) }),
      { code: 14 },
      /lost/,
    ],
    ['half a message', withTrailers(message.subarray(0, 6), { 'grpc-status': '0' }), { code: 13 }, /inside a message/],
    ['compression', withTrailers(frame(Uint8Array.of(1), 1), { 'grpc-status': '0' }), { code: 13 }, /compressed/],
    [
      'an HTML page',
      plain({ ':status': 502, 'content-type': 'text/html' }, '<p>'),
      { code: 14 },
      /502 with text\/html/,
    ],
    ['a body limit', plain({ ':status': 413 }, ''), { retryable: false }, /proxy's body limit.*maxRequestBytes/],
    ['a refusal', (stream) => stream.close(constants.NGHTTP2_REFUSED_STREAM), { code: 14, sent: false }, /refused/],
    ['a reset', (stream) => stream.close(constants.NGHTTP2_INTERNAL_ERROR), { code: 13, sent: true }, /reset/],
  ])('%s', async (_name, handler, expected, pattern) => {
    const server = createServer({ maxSendHeaderBlockLength: 1e6 })
    server.on('stream', (stream) => handler(stream.on('error', () => {})))
    await once(server.listen(0, '127.0.0.1'), 'listening')
    // Node says nothing when a header overflows its decoder: only the pings notice.
    const call = connect(server.address().port, { pingIntervalMs: 500, pingTimeoutMs: 1000 })
    const error = await collect(call()).catch((error) => error)
    server.close()
    expect(error).toMatchObject({ name: 'TransportError', ...expected })
    expect(error.message).toMatch(pattern)
  })
})

test('a quiet call outlives a GOAWAY', async () => {
  using server = await serve((call) => {
    server.server.tryShutdown(() => {})
    call.resume()
    setTimeout(() => {
      call.write(Uint8Array.of(7))
      call.end()
    }, 1500)
  })
  expect(await collect(connect(server.port, { pingIntervalMs: 100, pingTimeoutMs: 600 })())).toHaveLength(1)
})
