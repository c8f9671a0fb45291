import { Client, credentials, Metadata } from '@grpc/grpc-js'
import { expect, test } from 'vitest'
import { Driver, query, type Transport, TransportError } from '../../../runtimes/edge/index.js'
import { startLocal } from '../../../tools/local/index.js'

/** A user's transport, on grpc-js. */
function grpcJs(address): Transport {
  const client = new Client(address, credentials.createInsecure())
  return {
    async *call({ method, headers, request, signal }) {
      const metadata = new Metadata()
      for (const [name, value] of Object.entries(headers)) metadata.set(name, value)
      const stream = client.makeServerStreamRequest(method, Buffer.from, (bytes) => bytes, request, metadata)
      const cancel = () => stream.on('error', () => {}).cancel()
      signal?.addEventListener('abort', cancel)
      try {
        yield* stream
      } catch (error) {
        throw new TransportError(error.code, error.details)
      } finally {
        signal?.removeEventListener('abort', cancel)
        cancel()
      }
    },
    close: () => client.close(),
  }
}

test('queries, transactions and retries run on it, even where grpc:// is otherwise refused', async () => {
  await using local = await startLocal()
  const transport = grpcJs(new URL(local.connectionString).host)
  await using driver = new Driver(local.connectionString, { transport })
  const sql = query(driver)
  const fault = local.inject({ method: 'ExecuteQuery', grpcCode: 14 })
  expect(await sql`SELECT ${'a'} AS a`.idempotent()).toEqual([[{ a: 'a' }]])
  expect(fault.hits).toBe(1)
  expect(await sql.begin((tx) => tx`SELECT 2 AS b`)).toEqual([[{ b: 2 }]])
})

test('one error object for every call does not get a write repeated', async () => {
  await using local = await startLocal()
  const inner = grpcJs(new URL(local.connectionString).host)
  const lost = new TransportError(14, 'The link is down')
  let cuts = 0
  const transport: Transport = {
    async *call(call) {
      yield* inner.call(call)
      if (call.method.endsWith('/ExecuteQuery') && cuts-- > 0) throw lost
    },
    close: inner.close,
  }
  await using driver = new Driver(local.connectionString, { transport })
  const sql = query(driver)
  await sql`CREATE TABLE t (id Int32, n Int32, PRIMARY KEY (id))`
  cuts = 1
  await sql.begin((tx) => tx`UPSERT INTO t (id, n) VALUES (1, 0)`)
  cuts = 1
  await expect(sql`UPDATE t SET n = n + 1`).rejects.toMatchObject({ code: 14, message: lost.message, cause: lost })
  expect(await sql`SELECT n FROM t`).toEqual([[{ n: 1 }]])
})
