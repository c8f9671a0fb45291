// The ways of real servers that a test can ask for, and the gRPC details that other clients count on.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { connect } from 'node:http2'
import { createRequire } from 'node:module'
import { setTimeout as sleep } from 'node:timers/promises'
import { gunzipSync } from 'node:zlib'
import { fromBinary } from '@bufbuild/protobuf'
import { AuthServiceDefinition, LoginResultSchema } from '@ydbjs/api/auth'
import { DiscoveryServiceDefinition } from '@ydbjs/api/discovery'
import { QueryServiceDefinition } from '@ydbjs/api/query'
import { SchemeServiceDefinition } from '@ydbjs/api/scheme'
import { TableServiceDefinition } from '@ydbjs/api/table'
import { TopicServiceDefinition } from '@ydbjs/api/topic'
import { build } from 'esbuild'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Status } from '../../../tools/local/failure.js'
import { startLocal } from '../../../tools/local/index.js'
import { ListEndpointsResultSchema } from '../../../ts/generated/ydb/discovery_pb.js'
import { serve } from './support.js'

/** Sends one message on a bare HTTP/2 stream, and gives the first that comes back. */
async function exchange(server, method, request, headers = {}) {
  const connection = connect(`http://127.0.0.1:${server.nodes[0].port}`).on('error', () => {})
  onTestFinished(() => connection.destroy())
  const common = { ':method': 'POST', 'content-type': 'application/grpc', 'x-ydb-database': '/local' }
  const stream = connection.request({ ...common, ':path': method.path, ...headers }).on('error', () => {})
  const frame = Buffer.concat([Buffer.alloc(5), method.requestSerialize(request)])
  frame.writeUInt32BE(frame.length - 5, 1)
  stream[method.requestStream ? 'write' : 'end'](frame)
  const [[response], [data]] = await Promise.all([once(stream, 'response'), once(stream, 'data')])
  return { response, data }
}

test.each(['8760H', '525600M', '31536000S'])('a time limit of %s does not end a stream', async (timeout) => {
  const { server, call, execute } = await serve()
  await execute('CREATE TOPIC events (CONSUMER c)')
  const { sessionId } = (await call(QueryServiceDefinition.createSession)).last
  const seen = []
  server.onCall(({ headers }) => seen.push(headers['grpc-timeout']))
  const init = (value) => ({ clientMessage: { case: 'initRequest', value } })
  const headers = { 'grpc-timeout': timeout }
  await exchange(server, QueryServiceDefinition.attachSession, { sessionId }, headers)
  await exchange(server, TopicServiceDefinition.streamWrite, init({ path: 'events' }), headers)
  const reading = { consumer: 'c', topicsReadSettings: [{ path: 'events' }] }
  await exchange(server, TopicServiceDefinition.streamRead, init(reading), headers)
  await sleep(20)
  expect(server.counts()).toMatchObject({ streams: 3, sessions: 1 })
  expect(seen).toEqual([timeout, timeout, timeout])
})

test('a login token lives exactly twelve hours', async () => {
  const { call } = await serve({ users: { ann: 'secret' } })
  const { operation } = (await call(AuthServiceDefinition.login, { user: 'ann', password: 'secret' })).last
  const { token } = fromBinary(LoginResultSchema, operation.result.value)
  const { iat, exp } = JSON.parse(Buffer.from(token.split('.')[1], 'base64url'))
  expect(exp - iat).toBe(43_200)
})

test('dropping a missing table says that it does not exist', async () => {
  const { call } = await serve()
  const { operation } = (await call(TableServiceDefinition.dropTable, { path: '/local/none' })).last
  expect([operation.status, operation.issues[0].message]).toEqual([
    Status.SCHEME_ERROR,
    expect.stringContaining('does not exist'),
  ])
})

test('the quota counts statements and calls, stops a text half-way, and refills', async () => {
  const { call, execute } = await serve({ schemaQuota: { operations: 2 } })
  const create = (name) => `CREATE TABLE ${name} (id Int32, PRIMARY KEY (id));`
  const makeDirectory = async () =>
    (await call(SchemeServiceDefinition.makeDirectory, { path: '/local/d' })).last.operation.status
  expect(await makeDirectory()).toBe(Status.SUCCESS)
  expect((await execute(create('a') + create('b'))).last).toMatchObject({
    status: Status.GENERIC_ERROR,
    issues: [{ message: expect.stringContaining('exceeded a limit on the number of schema operations') }],
  })
  expect(await makeDirectory()).toBe(Status.OVERLOADED)
  expect((await execute('SELECT * FROM a')).last.status).toBe(Status.SUCCESS)
  using _clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 60_001)
  expect((await execute(create('b'))).last.status).toBe(Status.SUCCESS)
})

test('discovery lists the piles and their states', async () => {
  const { server, call } = await serve({ nodes: [{ pile: 'a' }, { pile: 'b' }, { pile: 'c' }] })
  server.setPileState('b', 'SUSPENDED')
  const { operation } = (await call(DiscoveryServiceDefinition.listEndpoints, { database: '/local' })).last
  const { endpoints, pileStates } = fromBinary(ListEndpointsResultSchema, operation.result.value)
  expect(endpoints.map(({ bridgePileName }) => bridgePileName)).toEqual(['a', 'b', 'c'])
  expect(pileStates.map(({ pileName, state }) => pileName + state)).toEqual(['a1', 'b5', 'c3'])
  expect(() => server.setPileState('d', 'PRIMARY')).toThrow('one of a, b, c')
  expect(() => server.setPileState('a', 'ASLEEP')).toThrow('not ASLEEP')
})

test('responses are compressed unasked only by the quirk', async () => {
  const { createSession } = QueryServiceDefinition
  const { response, data } = await exchange((await serve({ quirks: ['gzipResponses'] })).server, createSession, {})
  expect([response['grpc-encoding'], data[0]]).toEqual(['gzip', 1])
  expect(createSession.responseDeserialize(gunzipSync(data.subarray(5))).status).toBe(Status.SUCCESS)
  expect((await exchange((await serve()).server, createSession, {})).data[0]).toBe(0)
  await expect(startLocal({ quirks: ['gzip'] })).rejects.toThrow('A quirk must be one of')
})

test('text that starts with U+FEFF survives when Connect finds an older protobuf', async () => {
  const older = createRequire(`${process.cwd()}/node_modules/@ydbjs/api/package.json`)
  const contents = `
    import { Driver, query } from 'ydb-wasm'
    import { startLocal } from './tools/local/index.ts'
    const server = await startLocal()
    const driver = new Driver(server.connectionString)
    console.log(JSON.stringify(await query(driver)('SELECT $text AS text', { text: '\\ufeffa' })))
    await driver.close()
    await server.close()`
  const resolved = new Set()
  const installBeside = (plugin) =>
    plugin.onResolve({ filter: /^[^.]/ }, ({ path, importer }) => {
      if (path.startsWith('@connectrpc/')) return null
      if (!(path.startsWith('@bufbuild/') && importer.includes('@connectrpc'))) return { external: true }
      resolved.add(older.resolve(path))
      return { path: older.resolve(path) }
    })
  const { outputFiles } = await build({
    ...{ stdin: { contents, resolveDir: '.' }, bundle: true, write: false, format: 'esm', platform: 'node' },
    plugins: [{ name: 'older-protobuf', setup: installBeside }],
  })
  expect([...resolved][0]).toContain('@ydbjs')
  const output = execFileSync(process.execPath, ['--input-type=module'], { input: outputFiles[0].contents })
  expect(JSON.parse(output)).toEqual([[{ text: '\ufeffa' }]])
})
