import { Server, ServerCredentials } from '@grpc/grpc-js'
import { DiscoveryServiceDefinition } from '@ydbjs/api/discovery'
import { QueryServiceDefinition } from '@ydbjs/api/query'
import { TopicServiceDefinition } from '@ydbjs/api/topic'
import { isRetryableError } from '@ydbjs/retry'
import { ClientError, Metadata } from 'nice-grpc'
import { WebSocket } from 'undici'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import * as edge from '../../runtimes/edge/index.js'
import { Driver, StatusCode } from '../../runtimes/node/index.js'
import { startGateway } from '../../tools/gateway/index.js'
import { failureOf, startCluster } from '../support/cluster.js'

const text = { serialize: (value) => Buffer.from(value), deserialize: (bytes) => Buffer.from(bytes).toString() }
const method = (name, requestStream, responseStream) => ({
  path: `/Ydb.Test.V1.Echo/${name}`,
  requestStream,
  responseStream,
  requestSerialize: text.serialize,
  requestDeserialize: text.deserialize,
  responseSerialize: text.serialize,
  responseDeserialize: text.deserialize,
})
const methods = {
  one: method('One', false, false),
  spell: method('Spell', false, true),
  join: method('Join', true, false),
  talk: method('Talk', true, true),
}

async function startEcho() {
  const server = new Server()
  const cancelled = vi.fn()
  server.addService(methods, {
    one(call, done) {
      if (call.request === 'busy') return done({ code: 8, details: 'try later' })
      call.sendMetadata(call.metadata)
      done(null, call.request.toUpperCase(), call.metadata)
    },
    spell(call) {
      for (const letter of call.request) call.write(letter)
      call.end()
    },
    join: async (call, done) => done(null, (await call.toArray()).join('+')),
    talk: (call) =>
      call
        .on('data', (word) => call.write(`${word}!`))
        .on('end', () => call.end())
        .on('cancelled', cancelled),
  })
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_error, bound) => resolve(bound)),
  )
  const driver = new Driver(`grpc://127.0.0.1:${port}/local?token=secret`, { discovery: false })
  onTestFinished(async () => {
    await driver.close()
    server.forceShutdown()
  })
  return { driver, cancelled, client: driver.createClient({ name: 'Echo', fullName: 'Ydb.Test.V1.Echo', ...methods }) }
}

async function* streamOf(...items) {
  yield* items
}
async function all(items) {
  const seen = []
  for await (const item of items) seen.push(item)
  return seen
}

describe('against grpc-js', () => {
  test('all four kinds of call', async () => {
    const { client } = await startEcho()
    expect(await client.one('a')).toBe('A')
    expect(await all(client.spell('abc'))).toEqual(['a', 'b', 'c'])
    expect(await client.join(streamOf('a', 'b'))).toBe('a+b')
    expect(await all(client.talk(streamOf('a', 'b')))).toEqual(['a!', 'b!'])
    expect(Object.keys(client)).toEqual(Object.keys(methods))
  })

  test("metadata goes out beside the driver's own, which it cannot replace", async () => {
    const { client } = await startEcho()
    const [onHeader, onTrailer] = [vi.fn(), vi.fn()]
    const metadata = Metadata({ 'X-Mine': 'a', 'x-ydb-database': '/other', 'x-ydb-auth-ticket': 'forged' })
    await client.one('a', { metadata: metadata.set('x-data-bin', Uint8Array.of(255, 0)), onHeader, onTrailer })
    for (const [[seen]] of [onHeader.mock.calls, onTrailer.mock.calls]) {
      const expected = {
        'x-mine': 'a',
        'x-data-bin': '/wA=',
        'x-ydb-database': '/local',
        'x-ydb-auth-ticket': 'secret',
      }
      expect(Object.fromEntries(seen)).toMatchObject(expected)
    }
    await expect(client.one('a', { metadata: { ':path': '/x' } })).rejects.toThrow('Metadata cannot be named')
  })

  test('a gRPC failure passes for a ClientError, which the official retry knows', async () => {
    const { client } = await startEcho()
    const error = await failureOf(client.one('busy'))
    expect(error).toMatchObject({ name: 'TransportError', path: methods.one.path, code: 8, details: 'try later' })
    expect([error instanceof ClientError, isRetryableError(error)]).toEqual([true, true])
  })

  test.each(['return', 'abort', 'close'])('a silent stream ends at once by %s', async (way) => {
    const { driver, client, cancelled } = await startEcho()
    const abort = new AbortController()
    async function* stalls() {
      yield 'a'
      await new Promise(() => {})
    }
    const responses = client.talk(stalls(), { signal: abort.signal })[Symbol.asyncIterator]()
    await responses.next()
    const pending = responses.next().then(
      ({ done }) => done,
      ({ name }) => name,
    )
    await { return: () => responses.return(), abort: () => abort.abort(), close: () => driver.close() }[way]()
    expect(await pending).toBe(way === 'return' || 'AbortError')
    await vi.waitFor(() => expect(cancelled).toHaveBeenCalled())
  })

  test("a failure of the caller's requests is the call's", async () => {
    const { client } = await startEcho()
    await expect(client.join(streamOf('a', 5))).rejects.toThrow(TypeError)
  })
})

describe("with @ydbjs/api's definitions", () => {
  const select = { execMode: 50, query: { case: 'queryContent', value: { text: 'SELECT 7' } } }

  test('natively and through the gateway, with a login', async () => {
    const { server } = await startCluster({ server: { users: { me: 'pw' } } })
    await using gateway = await startGateway({ target: server.connectionString, port: 0 })
    for (const address of [server.connectionString, `${gateway.url}/local`]) {
      await using driver = new Driver(address.replace('//', '//me:pw@'))
      const [part] = await all(driver.createClient(QueryServiceDefinition).executeQuery(select))
      expect(part.status).toBe(StatusCode.SUCCESS)
      expect(part.resultSet.rows[0].items[0].value.value).toBe(7)
    }
  })

  test('on the edge it is a function, and a two-way call takes the WebSocket', async () => {
    const { server, sql } = await startCluster()
    await sql`CREATE TOPIC news`
    await using gateway = await startGateway({ target: server.connectionString, port: 0 })
    vi.stubGlobal('WebSocket', WebSocket)
    await using driver = new edge.Driver(`${gateway.url}/local`)
    expect(() => driver.createClient(TopicServiceDefinition)).toThrow('createClient(driver, definition)')
    const init = { clientMessage: { case: 'initRequest', value: { path: 'news', producerId: 'p' } } }
    const [answer] = await all(edge.createClient(driver, TopicServiceDefinition).streamWrite(streamOf(init)))
    expect(answer.serverMessage.case).toBe('initResponse')
  })

  test('a target is a preference, a demand or an address', async () => {
    const { server, driver, calls } = await startCluster({ server: { nodes: 3 } })
    server.nodes[2].hidden = true
    const nodeFor = async (target) => {
      using client = driver.createClient(DiscoveryServiceDefinition, target)
      await client.whoAmI({})
      return calls('WhoAmI').at(-1).node
    }
    for (const nodeId of [2n, 1n, 2n, 2n]) expect(await nodeFor(nodeId)).toBe(Number(nodeId))
    expect(await nodeFor(3n)).not.toBe(3)
    await expect(nodeFor({ nodeId: 3n, hard: true })).rejects.toThrow('Node 3 is not listed')
    expect(await nodeFor({ nodeId: 3n, endpoint: { host: '127.0.0.1', port: server.nodes[2].port } })).toBe(3)
    await vi.waitFor(() => expect(server.nodes[2].counts().connections).toBe(0))
    expect(() => driver.createClient({})).toThrow(/service definition/)
  })
})
