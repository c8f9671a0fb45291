import { once } from 'node:events'
import { createServer } from 'node:http2'
import { onTestFinished } from 'vitest'
import { Http2Transport } from '../../runtimes/node/http2/transport.js'
import { startGrpcServer } from '../support/grpc-server.js'

export { echo } from '../tools/gateway/support.js'
export { collect } from '../transport/web/support.js'

export const GRPC = { ':status': 200, 'content-type': 'application/grpc' }

/** A function that makes calls on one transport, for the length of the test. */
export function connect(port, options = {}, target = {}) {
  const transport = new Http2Transport({ host: '127.0.0.1', port, secure: false, ...target }, options)
  const close = () => transport.close()
  onTestFinished(close)
  const call = (request = Uint8Array.of(1), extra = {}) =>
    transport.call({ method: '/T/M', headers: {}, request, ...extra })
  return Object.assign(call, { close })
}

export const serve = (handler) => startGrpcServer({ '/T/M': handler })

/** A bare HTTP/2 server for the length of the test, with all the `sessions` that it has accepted. */
export async function serveHttp2(handler, options = {}) {
  const sessions = []
  const server = createServer(options)
  server.on('session', (session) => sessions.push(session.on('error', () => {})))
  server.on('stream', (stream) => handler(stream.on('error', () => {})))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    for (const session of sessions) session.destroy()
    server.close()
  })
  return { port: server.address().port, sessions, open: () => sessions.filter(({ destroyed }) => !destroyed).length }
}

/** Answers with these frames and gRPC status OK. */
export function succeed(stream, body) {
  stream.respond(GRPC, { waitForTrailers: true })
  stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '0' })).end(body)
}
