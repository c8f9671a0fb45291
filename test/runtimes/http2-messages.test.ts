import { deflateSync, gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { recycle } from '../../ts/transport/buffers.js'
import { frame } from '../../ts/transport/grpc.js'
import { collect, connect, serveHttp2, succeed } from './http2.js'

const packed = (bytes, compress = gzipSync) => frame(compress(bytes), 1)

async function answering(frames, options = {}) {
  const server = await serveHttp2((stream) => succeed(stream.resume(), Buffer.concat(frames)))
  return connect(server.port, options)
}

test('any mix of plain, gzip and deflate messages arrives in order, and damage is an error', async () => {
  const frames = []
  const call = await answering(frames)
  const part = fc.tuple(fc.uint8Array({ maxLength: 200 }), fc.constantFrom(undefined, gzipSync, deflateSync))
  const check = async (parts, cutBytes) => {
    frames.length = 0
    for (const [bytes, compress] of parts) frames.push(compress ? packed(bytes, compress) : frame(bytes))
    if (cutBytes) frames.push(frame(gzipSync('x'.repeat(99)).subarray(0, -cutBytes), 1))
    const received = []
    const outcome = await collect(call(), received).catch((error) => error.message)
    expect(received).toEqual(parts.map(([bytes]) => bytes))
    if (cutBytes) expect(outcome).toMatch(/^INTERNAL: Cannot read a compressed message/)
  }
  await fc.assert(fc.asyncProperty(fc.array(part), fc.oneof(fc.constant(0), fc.nat(30)), check), { numRuns: 50 })
})

test.each([0, 1])('the size limit is on the inflated message, after %i others', async (before) => {
  const frames = [...Array(before).fill(packed(Buffer.alloc(1))), packed(Buffer.alloc(100_000))]
  expect((await collect((await answering(frames, { maxMessageBytes: 100_000 }))())).at(-1)).toHaveLength(100_000)
  const tooLarge = collect((await answering(frames, { maxMessageBytes: 99_999 }))())
  await expect(tooLarge).rejects.toMatchObject({ code: 8, retryable: false })
})

test('compressed messages that nobody reads yet are not inflated', async () => {
  const call = await answering(Array(20).fill(packed(Buffer.alloc(10_000_000))))
  const onTrailers = vi.fn()
  const before = process.memoryUsage().arrayBuffers
  const messages = call(undefined, { onTrailers })
  await vi.waitFor(() => expect(onTrailers).toHaveBeenCalled(), { timeout: 10_000 })
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(50_000_000)
  expect(await collect(messages)).toHaveLength(20)
})

test('a recycled message lends its memory to a later one, and a kept one stays as it is', async () => {
  let fill = 0
  const server = await serveHttp2((stream) => succeed(stream.resume(), frame(Buffer.alloc(200_000 - fill, ++fill))))
  const call = connect(server.port)
  const [[kept], [given]] = [await collect(call()), await collect(call())]
  recycle(given)
  const [third] = await collect(call())
  recycle(given)
  recycle(kept.subarray(0))
  const [fourth] = await collect(call())
  expect(third.buffer).toBe(given.buffer)
  for (const [message, value] of [
    [kept, 1],
    [third, 3],
    [fourth, 4],
  ]) {
    expect(Buffer.alloc(200_001 - value, value).equals(message)).toBe(true)
  }
})
