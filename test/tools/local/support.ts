import { create, fromBinary, toBinary } from '@bufbuild/protobuf'
import grpc from '@grpc/grpc-js'
import { ExecMode, QueryServiceDefinition } from '@ydbjs/api/query'
import { onTestFinished } from 'vitest'
import { Engine } from '../../../tools/local/engine.js'
import { Failure, Status } from '../../../tools/local/failure.js'
import { startLocal } from '../../../tools/local/index.js'
import { Cursor } from '../../../tools/local/parser/cursor.js'
import { parseType } from '../../../tools/local/parser/types.js'
import { Store } from '../../../tools/local/store/store.js'
import { typeName } from '../../../tools/local/values/types.js'

export const typed = (type, value) => ({ type: parseType(new Cursor(type)), value })

/** The engine without a network, closed with the test. Rows are arrays of the engine's own values. */
export function openEngine(...setup) {
  const store = new Store('/local')
  onTestFinished(() => store.sqlite.close())
  const engine = new Engine(store)
  const run = (text, parameters = {}, transaction?) =>
    engine.execute(text, new Map(Object.entries(parameters)), transaction).resultSets.at(-1)
  for (const text of setup) run(text)
  return {
    store,
    engine,
    rows: (...args) => run(...args)?.rows,
    columns: (text) => run(text).columns.map(({ name, type }) => `${name} ${typeName(type)}`),
  }
}

/** How some work fails: its status, the issue codes from the root down, and the messages. */
export function refusal(work) {
  try {
    work()
  } catch (error) {
    if (!(error instanceof Failure)) throw error
    const codes = (issues) => issues.flatMap((issue) => [issue.code ?? 0, ...codes(issue.issues ?? [])])
    return `${Status[error.status]} ${codes(error.issues).join('>')} ${error.message}`
  }
  return 'no failure'
}

/** A plain grpc-js client on the official descriptors. */
export function rawClient(port, { headers = {}, credentials = grpc.credentials.createInsecure() } = {}) {
  const options = { 'grpc.use_local_subchannel_pool': 1, 'grpc.max_receive_message_length': -1 }
  const client = new grpc.Client(`127.0.0.1:${port}`, credentials, options)
  onTestFinished(() => client.close())
  const metadata = new grpc.Metadata()
  for (const [name, value] of Object.entries({ 'x-ydb-database': '/local', ...headers })) {
    if (value !== undefined) metadata.set(name, value)
  }
  function open(method, request, callOptions = {}) {
    const { path, requestSerialize, responseDeserialize } = method
    const serialize = (message) => Buffer.from(requestSerialize(message))
    return client.makeServerStreamRequest(path, serialize, responseDeserialize, request, metadata, callOptions)
  }
  /** All messages of a call, unary or not, and how it ended. */
  function call(method, request = {}, callOptions = {}) {
    const messages = []
    return new Promise((resolve) => {
      const stream = open(method, request, callOptions)
      const status = new Promise((done) => stream.on('status', done))
      const end = async () => {
        const { code, details, metadata: trailers } = await status
        resolve({ messages, last: messages.at(-1), code, details, trailers: trailers.getMap() })
      }
      stream.on('data', (message) => messages.push(message))
      stream.on('error', end).on('end', end)
    })
  }
  const request = (text, more) => ({
    execMode: ExecMode.EXECUTE,
    query: { case: 'queryContent', value: { text } },
    ...more,
  })
  async function attach() {
    const { sessionId } = (await call(QueryServiceDefinition.createSession)).last
    const stream = open(QueryServiceDefinition.attachSession, { sessionId }).on('error', () => {})
    const states = []
    await new Promise((resolve) => stream.on('data', (state) => resolve(states.push(state))))
    return { sessionId, stream, states }
  }
  return {
    call,
    attach,
    execute: (text, more = {}, callOptions = {}) =>
      call(QueryServiceDefinition.executeQuery, request(text, more), callOptions),
    stream: (text, more = {}) => open(QueryServiceDefinition.executeQuery, request(text, more)).on('error', () => {}),
  }
}

export async function serve(options = {}) {
  const server = await startLocal(options)
  onTestFinished(() => server.close())
  return { server, ...rawClient(server.nodes[0].port) }
}

export const begin = (mode = 'serializableReadWrite', commitTx = false) => ({
  txSelector: { case: 'beginTx', value: { txMode: { case: mode, value: {} } } },
  commitTx,
})
export const within = (id, commitTx = false) => ({ txSelector: { case: 'txId', value: id }, commitTx })

/** A message as it is after crossing the wire. */
export const overWire = (schema, init) => fromBinary(schema, toBinary(schema, create(schema, init)))
