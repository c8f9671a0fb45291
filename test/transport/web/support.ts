import { once } from 'node:events'
import { createServer } from 'node:http'
import { createServer as createSecureServer } from 'node:https'
import { connect } from 'node:net'
import { onTestFinished } from 'vitest'
import { platform as edge } from '../../../runtimes/edge/platform.js'
import { platform as node } from '../../../runtimes/node/platform.js'
import { tunnelled } from '../../../ts/transport/web/websocket.js'

export const METHOD = '/Ydb.Test.V1.TestService/Run'
export const PLATFORMS = { node, edge }

/** A protobuf message of one bytes field, since connect-web carries nothing else. */
export function message(size, fill = 7) {
  const length = []
  for (let rest = size; length.length === 0 || rest > 0; rest >>>= 7) length.push((rest & 127) | (rest > 127 ? 128 : 0))
  return new Uint8Array(Buffer.concat([Buffer.from([0x0a, ...length]), Buffer.alloc(size, fill)]))
}

export async function collect(messages, into = []) {
  for await (const each of messages) into.push(each)
  return into
}

/** The network of a driver with these options, and a function that makes calls to `url` on it. */
export function client(url, options = {}, platform = node) {
  const { hostname, port, protocol } = new URL(url)
  const network = platform.network(options, undefined)
  onTestFinished(() => network.close())
  const target = { host: hostname, port: Number(port), secure: protocol === 'https:' }
  const transport = network.createTransport('grpc-web', target)
  const call = (given = message(1), extra = {}) => {
    const request = given instanceof Uint8Array ? given : tunnelled(given)
    return transport.call({ method: METHOD, headers: {}, request, ...extra })
  }
  return Object.assign(call, { network })
}

/** An HTTP server on loopback, for the length of the test. */
export async function serveHttp(handler, tls = undefined) {
  const server = tls ? createSecureServer(tls, handler) : createServer(handler)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return Object.assign(server, { url: `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}` })
}

/** An HTTP proxy that lists where it was asked to go, and only ever goes to `port` on loopback. */
export async function serveProxy(port) {
  const asked = []
  const proxy = await serveHttp(undefined)
  proxy.on('connect', ({ url }, near) => {
    asked.push(url)
    const far = connect(port, '127.0.0.1', () => near.write('HTTP/1.1 200 OK\r\n\r\n'))
    near.on('error', () => far.destroy()).pipe(far)
    far.on('error', () => near.destroy()).pipe(near)
  })
  return { url: proxy.url, asked }
}
