import { anyUnpack } from '@bufbuild/protobuf/wkt'
import grpc from '@grpc/grpc-js'
import { AuthServiceDefinition as Auth, LoginResultSchema } from '@ydbjs/api/auth'
import {
  DiscoveryServiceDefinition as Discovery,
  ListEndpointsResultSchema,
  WhoAmIResultSchema,
} from '@ydbjs/api/discovery'
import { StatusIds_StatusCode as Status } from '@ydbjs/api/operation'
import { QueryServiceDefinition as Query } from '@ydbjs/api/query'
import { expect, onTestFinished, test, vi } from 'vitest'
import { startLocal } from '../../../tools/local/index.js'
import { makeCertificates } from '../../support/certificates.js'
import { begin, rawClient, serve } from './support.js'

const result = ({ last }, schema) => anyUnpack(last.operation.result, schema)

test('nodes stop, hide and return on the same port', async () => {
  const { server, call, execute } = await serve({ nodes: [{ location: 'a' }, { location: 'b' }, { location: 'c' }] })
  const listed = async () =>
    result(await call(Discovery.listEndpoints, { database: '/local' }), ListEndpointsResultSchema).endpoints.map(
      ({ nodeId, location, port }) => [nodeId, location, port],
    )
  const all = await listed()
  expect(all).toEqual(server.nodes.map((node, i) => [i + 1, 'abc'[i], node.port]))
  const [, second, third] = server.nodes
  const { sessionId } = await rawClient(second.port).attach()
  expect((await execute('SELECT 1', { sessionId })).last.status).toBe(Status.SUCCESS)

  await second.stop()
  third.hidden = true
  expect(await listed()).toEqual([all[0]])
  expect((await execute('SELECT 1', { sessionId })).last.status).toBe(Status.BAD_SESSION)
  expect((await rawClient(second.port).execute('SELECT 1')).code).toBe(grpc.status.UNAVAILABLE)
  await second.start()
  expect(await listed()).toEqual([all[0], all[1]])
  server.rewriteEndpoints((endpoints) => endpoints.slice(1))
  expect(await listed()).toEqual([all[1]])
  expect((await rawClient(second.port).execute('SELECT 1')).last.status).toBe(Status.SUCCESS)
})

test('bad options and a taken port are errors', async () => {
  await using server = await startLocal()
  await expect(startLocal({ port: server.nodes[0].port })).rejects.toThrow(/EADDRINUSE/)
  await expect(startLocal({ nodes: 0 })).rejects.toThrow(/nodes must be a positive integer/)
  expect(() => server.inject({ status: 'NOPE' })).toThrow(/Unknown YDB status/)
  expect(() => server.inject({ method: 'Login' })).toThrow(/needs delayMs/)
})

test('tokens are required, expire and can be revoked', async () => {
  const { server, call } = await serve({ users: { ann: 'secret' }, tokens: ['fixed'], tokenTtlMs: 60_000 })
  const whoAmI = (headers) => rawClient(server.nodes[0].port, { headers }).call(Discovery.whoAmI)
  const withToken = (token) => whoAmI({ 'x-ydb-auth-ticket': token })
  expect(await whoAmI({})).toMatchObject({ code: 16, details: 'unauthenticated (Access denied without user token)' })
  expect((await whoAmI({ 'x-ydb-auth-ticket': 'fixed', 'x-ydb-database': '/other' })).details).toMatch(
    /Unknown database/,
  )
  expect((await call(Auth.login, { user: 'ann', password: 'no' })).last.operation).toMatchObject({
    status: Status.UNAUTHORIZED,
    issues: [{ issueCode: 400020 }],
  })
  const { token } = result(await call(Auth.login, { user: 'ann', password: 'secret' }), LoginResultSchema)
  expect(result(await withToken(token), WhoAmIResultSchema).user).toBe('ann')

  const { exp } = JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString())
  onTestFinished(() => void vi.useRealTimers())
  vi.setSystemTime(exp * 1000)
  expect((await withToken(token)).details).toMatch(/expired/)
  expect((await withToken('fixed')).code).toBe(0)
  server.revokeTokens()
  expect((await withToken('fixed')).code).toBe(16)
})

test('TLS, with a client certificate demanded', async () => {
  const { ca, server: identity, client } = makeCertificates()
  await using server = await startLocal({ tls: { ...identity, ca } })
  const code = async (...pems) => {
    const credentials = grpc.credentials.createSsl(...pems.map((pem) => Buffer.from(pem)))
    return (await rawClient(server.nodes[0].port, { credentials }).execute('SELECT 1')).code
  }
  expect(server.connectionString).toMatch(/^grpcs:/)
  expect([await code(ca, client.key, client.cert), await code(ca)]).toEqual([0, grpc.status.UNAVAILABLE])
})

test('sessions retire with hints, or expire silently', async () => {
  const { server, attach, call, execute } = await serve()
  const { sessionId, states } = await attach()
  server.retireSessions({ hint: 'node' })
  const { trailers } = await call(Query.beginTransaction, { sessionId, txSettings: begin().txSelector.value })
  expect(trailers['x-ydb-server-hints']).toBe('session-close')
  // The official descriptors predate node_shutdown, field 4.
  await expect.poll(() => states[1]?.$unknown[0].no).toBe(4)
  server.expireSessions({ silent: true })
  expect((await execute('SELECT 1', { sessionId })).last.status).toBe(Status.BAD_SESSION)
  expect(states).toHaveLength(2)
})

test.each([
  [{ status: 'OVERLOADED' }, 0, Status.OVERLOADED, 0],
  [{ status: 'UNDETERMINED', when: 'after' }, 0, Status.UNDETERMINED, 1],
  [{ grpcCode: 8 }, 8, undefined, 0],
  [{ cut: 'stream' }, 13, undefined, 0],
  [{ cut: 'connection', when: 'after' }, 14, undefined, 1],
  [{ delayMs: 20 }, 0, Status.SUCCESS, 1],
])('the fault %j at a commit', async (fault, code, status, rows) => {
  const { server, attach, call, execute } = await serve()
  await execute('CREATE TABLE t (k Int32, PRIMARY KEY (k))')
  const { sessionId } = await attach()
  const txId = (await execute('UPSERT INTO t (k) VALUES (1)', { sessionId, txControl: begin() })).last.txMeta.id
  const injected = server.inject({ method: 'CommitTransaction', ...fault })
  const answer = await call(Query.commitTransaction, { sessionId, txId })
  expect([answer.code, answer.last?.status, injected.hits]).toEqual([code, status, 1])
  expect((await execute('SELECT * FROM t')).last.resultSet.rows).toHaveLength(rows)
})

test.each([
  [{ status: 'ABORTED' }, 0, 3],
  [{ grpcCode: 14 }, 14, 2],
  [{ cut: 'stream' }, 13, 2],
  [{ cut: 'connection' }, 14, 2],
])('the fault %j after two parts', async (fault, code, count) => {
  const { server, execute } = await serve({ partRows: 1 })
  server.inject({ when: { messages: 2 }, ...fault })
  const answer = await execute('VALUES (1), (2), (3), (4)')
  expect([answer.code, answer.messages.length]).toEqual([code, count])
  await expect.poll(() => server.counts()).toMatchObject({ sessions: 0, streams: 0 })
})

test('faults choose their calls, and calls are observed', async () => {
  const { server, execute, call } = await serve({ nodes: 2 })
  const calls = []
  server.onCall(({ method, node, headers }) => calls.push(`${method} ${node} ${headers['x-ydb-database']}`))
  server.inject({ node: 2, status: 'TIMEOUT', times: Number.POSITIVE_INFINITY })
  server.inject({ method: 'QueryService/ExecuteQuery', skip: 1, times: 2, status: 'UNAVAILABLE' })
  server.inject({ method: 'WhoAmI', status: 'OVERLOADED' })
  const statuses = []
  for (let i = 0; i < 4; i++) statuses.push(Status[(await execute('SELECT 1')).last.status])
  expect(statuses).toEqual(['SUCCESS', 'UNAVAILABLE', 'UNAVAILABLE', 'SUCCESS'])
  expect((await call(Discovery.whoAmI)).last.operation).toMatchObject({ ready: true, status: Status.OVERLOADED })
  expect(calls.slice(3)).toEqual(['ExecuteQuery 1 /local', 'WhoAmI 1 /local'])
})

test('a call that is delayed past its deadline does not execute', async () => {
  const { server, execute } = await serve()
  await execute('SELECT 1')
  server.inject({ delayMs: 60_000 })
  const { code } = await execute('CREATE TABLE t (k Int32, PRIMARY KEY (k))', {}, { deadline: Date.now() + 500 })
  expect(code).toBe(grpc.status.DEADLINE_EXCEEDED)
  await expect.poll(() => server.counts().streams).toBe(0)
  expect((await execute('SELECT * FROM t')).last.status).toBe(Status.SCHEME_ERROR)
})

test('a status in place of the answer that began a transaction leaves none open', async () => {
  const { server, attach, execute } = await serve()
  const { sessionId } = await attach()
  server.inject({ status: 'ABORTED', when: 'after' })
  expect((await execute('SELECT 1', { sessionId, txControl: begin() })).last.status).toBe(Status.ABORTED)
  expect(server.counts()).toMatchObject({ sessions: 1, transactions: 0 })
})
