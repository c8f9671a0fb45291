// A raw client that shares no code with ours: grpc-js and the definitions of @ydbjs/api.
import { fromBinary } from '@bufbuild/protobuf'
import grpc from '@grpc/grpc-js'
import { CoordinationServiceDefinition as Coordination } from '@ydbjs/api/coordination'
import { StatusIds_StatusCode as Status } from '@ydbjs/api/operation'
import { expect, onTestFinished } from 'vitest'
import { startLocal } from '../../../../tools/local/index.js'

export const NODE = '/local/node'
export const MAX = 2n ** 64n - 1n
const serializer = (method) => (message) =>
  Buffer.isBuffer(message) ? message : Buffer.from(method.requestSerialize(message))

/** Answers are `{ case, status, ...fields }`, with the status by name. Pings are echoed unless `echo` is false. */
function duplex(client, metadata, echo) {
  const { session } = Coordination
  const call = client.makeBidiStreamRequest(session.path, serializer(session), session.responseDeserialize, metadata)
  const inbox = []
  let wake
  let lastId = 0n
  const push = (item) => {
    inbox.push(item)
    wake?.()
  }
  const status = new Promise((resolve) => call.on('status', resolve))
  const finish = () => status.then(({ code }) => push({ case: `grpc ${grpc.status[code]}` }))
  call.on('error', finish).on('end', finish)
  call.on('data', ({ response: { case: kind, value } }) => {
    if (kind === 'ping' && echo) stream.send('pong', { opaque: value.opaque })
    else push({ case: kind, ...value, status: Status[value.status] })
  })
  const stream = {
    call,
    send: (kind, value = {}) => call.write({ request: { case: kind, value } }),
    async next(kind?) {
      while (inbox.length === 0) await new Promise((resolve) => (wake = resolve))
      if (kind) expect(inbox[0].case).toBe(kind)
      return inbox.shift()
    },
    /** Sends a request about the semaphore `s`, and gives the next message. */
    ask(verb, fields = {}) {
      const defaults = verb === 'acquire' ? { count: 1n, timeoutMillis: MAX } : {}
      stream.send(`${verb}Semaphore`, { reqId: ++lastId, name: 's', ...defaults, ...fields })
      return stream.next()
    },
    status: async (verb, fields?) => (await stream.ask(verb, fields)).status,
    describe: async () =>
      (await stream.ask('describe', { includeOwners: true, includeWaiters: true })).semaphoreDescription,
    /** The status of the last message, which gRPC OK must follow. */
    async failure() {
      const { status } = await stream.next('failure')
      await stream.next('grpc OK')
      return status
    },
    /** Shows that the server has nothing to say: the answer to a ping comes first. */
    async expectSilence() {
      stream.send('ping', { opaque: 5n })
      expect(await stream.next('pong')).toMatchObject({ opaque: 5n })
    },
  }
  return stream
}

export async function startRaw() {
  const server = await startLocal({ nodes: 2 })
  const clients = server.nodes.map(
    ({ port }) =>
      new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 }),
  )
  onTestFinished(async () => {
    for (const client of clients) client.close()
    await server.close()
  })
  const metadata = grpc.Metadata.fromHttp2Headers({ 'x-ydb-database': '/local' })

  /** Gives the name of the status, or with a schema the result. */
  async function unary(method, request, schema?) {
    const { operation } = await new Promise((resolve, reject) => {
      const settle = (error, response) => (error ? reject(error) : resolve(response))
      clients[0].makeUnaryRequest(
        method.path,
        serializer(method),
        method.responseDeserialize,
        request,
        metadata,
        settle,
      )
    })
    return schema ? fromBinary(schema, operation.result.value) : Status[operation.status]
  }
  const open = ({ node = 0, echo = true } = {}) => duplex(clients[node], metadata, echo)
  function start({ node, echo, ...fields } = {}) {
    const stream = open({ node, echo })
    stream.send('sessionStart', { path: NODE, timeoutMillis: 60_000n, ...fields })
    return stream
  }
  async function session(fields = {}) {
    const stream = start(fields)
    return { ...stream, ...(await stream.next('sessionStarted')), status: stream.status }
  }
  await unary(Coordination.createNode, { path: NODE })
  return { server, unary, open, start, session }
}
