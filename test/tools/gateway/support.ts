import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished } from 'vitest'
import { startGateway } from '../../../tools/gateway/index.js'
import { startGrpcServer } from '../../support/grpc-server.js'
import { client, METHOD } from '../../transport/web/support.js'

export const echo = (call) => call.on('data', (message) => call.write(message)).on('end', () => call.end())

/** A gateway in front of a grpc-js server with one method, for the length of the test. */
export async function gatewayTo(handler, options = {}) {
  const backend = await startGrpcServer({ [METHOD]: handler, '/Ydb.Query.V1.QueryService/AttachSession': handler })
  const target = `grpc://127.0.0.1:${backend.port}`
  const gateway = await startGateway({ target, drainTimeoutMs: 0, ...options })
  onTestFinished(async () => {
    await gateway.close()
    backend[Symbol.dispose]()
  })
  return { gateway, target, url: gateway.url, call: client(gateway.url) }
}

/** A request of each kind: one message goes by gRPC-web, and a stream by WebSocket. */
export const KINDS = {
  'gRPC-web': (message) => message,
  WebSocket: async function* (message) {
    yield message
  },
}

/** Writes `count` messages as fast as the call takes them, and counts them in `progress.sent`. */
export async function flood(call, message, count, progress) {
  while (progress.sent < count && !call.cancelled) {
    progress.sent++
    if (!call.write(message)) await once(call, 'drain')
  }
  call.end()
}

/** The count once it has started and then stopped moving. */
export async function settled(progress) {
  for (let last = 0; ; last = progress.sent) {
    const before = progress.sent
    await sleep(250)
    if (progress.sent > 0 && progress.sent === before && before === last) return progress.sent
  }
}
