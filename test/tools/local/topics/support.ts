import { fromBinary } from '@bufbuild/protobuf'
import grpc from '@grpc/grpc-js'
import { StatusIds_StatusCode as Status } from '@ydbjs/api/operation'
import { ExecMode, QueryServiceDefinition as Query } from '@ydbjs/api/query'
import {
  DescribeConsumerResultSchema,
  DescribeTopicResultSchema,
  TopicServiceDefinition as Topic,
} from '@ydbjs/api/topic'
import { expect, onTestFinished, vi } from 'vitest'
import { startLocal } from '../../../../tools/local/index.js'

export const text = (bytes) => Buffer.from(bytes).toString()
export const until = (check) => vi.waitFor(check, { interval: 5, timeout: 90_000 })
const outcome = ({ status, issues }) => [Status[status], issues[0]?.issueCode].filter(Boolean).join(' ')
export const BAD_REQUEST = 'BAD_REQUEST 500003'

/** A bidirectional call whose answers are taken one by one, each as `{ case, ...fields }`. */
function duplex(client, metadata, { path, requestSerialize, responseDeserialize }) {
  const serialize = (message) => Buffer.from(requestSerialize(message))
  const deserialize = (bytes) => ({ ...responseDeserialize(bytes), wireSize: bytes.length })
  const call = client.makeBidiStreamRequest(path, serialize, deserialize, metadata)
  const inbox = []
  let wake
  const push = (item) => {
    inbox.push(item)
    wake?.()
  }
  const status = new Promise((resolve) => call.on('status', resolve))
  call.on('data', ({ serverMessage, wireSize, ...rest }) =>
    push({ case: serverMessage.case ?? outcome(rest), ...serverMessage.value, wireSize }),
  )
  const finish = () => status.then(({ code }) => push({ case: `grpc ${grpc.status[code]}` }))
  call.on('error', finish).on('end', finish)
  const stream = {
    call,
    inbox,
    send(kind, value = {}) {
      call.write({ clientMessage: { case: kind, value } })
      return stream
    },
    async next(kind?) {
      while (inbox.length === 0) await new Promise((resolve) => (wake = resolve))
      if (kind) expect(inbox[0].case).toBe(kind)
      return inbox.shift()
    },
    /** The status that ends the stream, which gRPC OK must follow. */
    async failure() {
      for (;;) {
        const message = await stream.next()
        if (message.case.startsWith('grpc')) return message.case
        if (!/^[A-Z]/.test(message.case)) continue
        await stream.next('grpc OK')
        return message.case
      }
    },
  }
  return stream
}

const message = (seqNo) => ({ seqNo: BigInt(seqNo), data: Buffer.from(`m${seqNo}`), createdAt: { seconds: 1n } })
const ackOf = ({ messageWriteStatus: { case: kind, value } }) => (kind === 'written' ? Number(value.offset) : kind)
export const messagesOf = ({ partitionData }) =>
  partitionData.flatMap(({ batches }) => batches.flatMap(({ messageData }) => messageData))

function writerOn(stream) {
  const request = (items, more) => ({
    codec: 1,
    messages: items.map((item) => (typeof item === 'object' ? item : message(item))),
    ...more,
  })
  const post = (items, more = {}) => stream.send('writeRequest', request(items, more))
  const acks = async () => (await stream.next('writeResponse')).acks.map(ackOf)
  return { ...stream, post, acks, write: (items, more = {}) => post(items, more) && acks() }
}

function readerOn(stream) {
  let tokens = 0
  const reader = {
    ...stream,
    grant: (bytes) => stream.send('readRequest', { bytesSize: BigInt(bytes) }),
    offer: async () => {
      const { partitionSession, ...rest } = await stream.next('startPartitionSessionRequest')
      return { id: partitionSession.partitionSessionId, partition: Number(partitionSession.partitionId), ...rest }
    },
    /** Takes the next offered partition. */
    async start(answer = {}) {
      const offer = await reader.offer()
      stream.send('startPartitionSessionResponse', { partitionSessionId: offer.id, ...answer })
      return offer
    },
    offsets: async () => messagesOf(await stream.next('readResponse')).map(({ offset }) => Number(offset)),
    commit: (partitionSessionId, ...ranges) =>
      stream.send('commitOffsetRequest', { commitOffsets: [{ partitionSessionId, offsets: ranges.map(range) }] }),
    committed: async () =>
      (await stream.next('commitOffsetResponse')).partitionsCommittedOffsets.map((each) =>
        Number(each.committedOffset),
      ),
    release: (partitionSessionId) => stream.send('stopPartitionSessionResponse', { partitionSessionId }),
    /** Shows that the server has nothing to say: the answer to a new token comes first. */
    async expectSilence() {
      stream.send('updateTokenRequest', { token: `probe ${++tokens}` })
      await stream.next('updateTokenResponse')
    },
  }
  return reader
}

const range = ([start, end]) => ({ start: BigInt(start), end: BigInt(end) })

/** A server with the topic `t` and its consumer `c`, and a grpc-js client on the official descriptors. */
export async function setUp({ partitions = 1, topic = {}, options = {}, token = '' } = {}) {
  const server = await startLocal(options)
  const client = new grpc.Client(`127.0.0.1:${server.nodes[0].port}`, grpc.credentials.createInsecure(), {
    'grpc.use_local_subchannel_pool': 1,
  })
  onTestFinished(() => {
    client.close()
    return server.close()
  })
  const metadata = new grpc.Metadata()
  metadata.set('x-ydb-database', '/local')
  if (token) metadata.set('x-ydb-auth-ticket', token)
  /** The first answer of a call. */
  const ask = ({ path, requestSerialize, responseDeserialize }, request = {}) =>
    new Promise((resolve, reject) => {
      const serialize = (each) => Buffer.from(requestSerialize(each))
      const call = client.makeServerStreamRequest(path, serialize, responseDeserialize, request, metadata)
      call.on('data', resolve).on('error', reject)
    })
  const admin = async (method, request) => outcome((await ask(Topic[method], { path: 't', ...request })).operation)
  const result = async (method, schema, request) =>
    fromBinary(schema, (await ask(Topic[method], { path: 't', ...request })).operation.result.value)
  const execute = (yql, more = {}) =>
    ask(Query.executeQuery, {
      execMode: ExecMode.EXECUTE,
      query: { case: 'queryContent', value: { text: yql } },
      ...more,
    })
  const openWrite = () => writerOn(duplex(client, metadata, Topic.streamWrite))
  const openRead = () => readerOn(duplex(client, metadata, Topic.streamRead))

  async function writer(init = {}) {
    const stream = openWrite()
    stream.send('initRequest', { path: 't', producerId: 'p', ...init })
    return { ...stream, init: await stream.next('initResponse') }
  }

  async function reader({ settings = {}, credit = 1e6, ...init } = {}) {
    const stream = openRead()
    stream.send('initRequest', { consumer: 'c', topicsReadSettings: [{ path: 't', ...settings }], ...init })
    if (credit) stream.grant(credit)
    return { ...stream, init: await stream.next('initResponse') }
  }

  /** Appends messages to a partition. */
  async function fill(count, partition = 0) {
    const stream = await writer({ producerId: '', partitioning: { case: 'partitionId', value: BigInt(partition) } })
    await stream.write(Array.from({ length: count }, (_, i) => i + 1))
    stream.call.end()
    await stream.next('grpc OK')
  }

  async function begin() {
    const { sessionId } = await ask(Query.createSession)
    await ask(Query.attachSession, { sessionId })
    const txSettings = { txMode: { case: 'serializableReadWrite', value: {} } }
    const { id } = (await ask(Query.beginTransaction, { sessionId, txSettings })).txMeta
    const tx = { id, session: sessionId }
    return {
      tx,
      execute: (yql, commitTx = false) =>
        execute(yql, { sessionId, txControl: { txSelector: { case: 'txId', value: id }, commitTx } }).then(outcome),
      read: (ranges, { path = 't', partitionId = 0n, consumer = 'c' } = {}) =>
        admin('updateOffsetsInTransaction', {
          ...{ tx, consumer },
          topics: [{ path, partitions: [{ partitionId, partitionOffsets: ranges.map(range) }] }],
        }),
      commit: () => ask(Query.commitTransaction, { sessionId, txId: id }).then(outcome),
      rollback: () => ask(Query.rollbackTransaction, { sessionId, txId: id }),
    }
  }

  const partitioningSettings = { minActivePartitions: BigInt(partitions) }
  expect(await admin('createTopic', { partitioningSettings, consumers: [{ name: 'c' }], ...topic })).toBe('SUCCESS')
  return {
    ...{ server, topics: server.topics, admin, execute, openWrite, openRead, writer, reader, fill, begin },
    sql: (yql) => execute(yql).then(outcome),
    describe: (request = {}) => result('describeTopic', DescribeTopicResultSchema, request),
    describeConsumer: (request = {}) =>
      result('describeConsumer', DescribeConsumerResultSchema, { consumer: 'c', ...request }),
  }
}
