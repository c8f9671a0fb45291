// Builds and reads stream messages with ydb-sdk's protobufjs schema, which shares no code with ours.
import { createRequire } from 'node:module'
import { Driver } from '../../runtimes/node/index.js'
import { Channel } from '../../ts/base/async/channel.js'
import { StatusCode } from '../../ts/index.js'

const require = createRequire(import.meta.url)
const { StreamReadMessage, StreamWriteMessage } = require('ydb-sdk-proto').Ydb.Topic

export const bytes = (text) => new TextEncoder().encode(text)
export const text = (data) => new TextDecoder().decode(data)
export const range = (start, end) => Array.from({ length: end - start }, (_, i) => start + i)

function protocol({ FromClient, FromServer }) {
  return {
    encode: (fields) =>
      new Uint8Array(FromServer.encode(FromServer.fromObject({ status: StatusCode.SUCCESS, ...fields })).finish()),
    /** 64-bit integers come as strings. */
    decode: (message) => FromClient.toObject(FromClient.decode(message), { longs: String }),
    decodeResponse: (message) => FromServer.toObject(FromServer.decode(message), { longs: String, defaults: true }),
  }
}

export const writing = protocol(StreamWriteMessage)
export const reading = protocol(StreamReadMessage)

export const startRequest = (id, { partitionId = 0, committed = 0, end = 0 } = {}) => ({
  startPartitionSessionRequest: {
    partitionSession: { partitionSessionId: id, path: '/local/t', partitionId },
    committedOffset: committed,
    partitionOffsets: { start: committed, end },
  },
})

export const stopRequest = (id, graceful, committedOffset = 0) => ({
  stopPartitionSessionRequest: { partitionSessionId: id, graceful, committedOffset },
})

export const commitAck = (id, committedOffset) => ({
  commitOffsetResponse: { partitionsCommittedOffsets: [{ partitionSessionId: id, committedOffset }] },
})

/** `parts` maps a session id to offsets, or to `{ offset, data, codec }`. */
export function readResponse(parts, bytesSize = 100) {
  const toBatch = (item) => {
    const { offset, data = bytes(`m${offset}`), codec = 1 } = typeof item === 'number' ? { offset: item } : item
    return { codec, producerId: 'p', messageData: [{ offset, seqNo: offset + 1, data }] }
  }
  const partitionData = Object.entries(parts).map(([id, items]) => ({
    partitionSessionId: id,
    batches: items.map(toBatch),
  }))
  return { readResponse: { partitionData, bytesSize } }
}

export const acksFor = ({ messages }, firstOffset = 0) => ({
  writeResponse: { acks: messages.map(({ seqNo }, i) => ({ seqNo, written: { offset: firstOffset + i } })) },
})

/** A driver whose streams the test answers by hand. `accept()` gives the next stream that the client opens. */
export function scriptedDriver(options = {}) {
  const opened = new Channel()
  const streams = []
  const transport = {
    call({ method, request, signal, headers }) {
      const { encode, decode } = method.endsWith('Write') ? writing : reading
      const responses = new Channel()
      const inbox = new Channel()
      const stream = {
        headers,
        open: true,
        requests: [],
        send: (fields) => responses.push(fields instanceof Uint8Array ? fields : encode(fields)),
        fail(error) {
          stream.open = false
          responses.fail(error)
        },
        /** The next request of this kind. Others before it are passed over. */
        async next(kind) {
          for (;;) {
            const { value, done } = await inbox.next()
            if (done) throw new Error(`The stream ended before a ${kind}`)
            if (value[kind]) return value[kind]
          }
        },
        all: (kind) => stream.requests.filter((each) => each[kind]).map((each) => each[kind]),
      }
      signal.addEventListener('abort', () => stream.fail(signal.reason))
      void (async () => {
        for await (const message of request) {
          stream.requests.push(decode(message))
          inbox.push(stream.requests.at(-1))
        }
        stream.open = false
        inbox.end()
        responses.end()
      })()
      streams.push(stream)
      opened.push(stream)
      return responses
    },
  }
  const driver = new Driver('grpc://127.0.0.1:1/local', { transport, discovery: false, ...options })
  return {
    driver,
    streams,
    /** With `initResponse`, it also answers the handshake. */
    async accept(initResponse = undefined) {
      const stream = (await opened.next()).value
      stream.init = await stream.next('initRequest')
      if (initResponse) stream.send({ initResponse })
      return stream
    },
    [Symbol.asyncDispose]: () => driver.close(),
  }
}

/** Whether the promise is still unsettled after a moment. */
export async function isPending(promise, ms = 20) {
  const settled = promise.then(
    () => false,
    () => false,
  )
  return Promise.race([settled, new Promise((resolve) => setTimeout(resolve, ms, true))])
}
