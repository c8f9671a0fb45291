// What the conformance cases cannot reach through the public API. `#platform` is one runtime's platform.ts.
import { platform } from '#platform'
import { Channel } from '../../ts/base/async/channel.js'
import { tunnelled } from '../../ts/transport/web/websocket.js'

async function bidirectional(transport, method) {
  const requests = tunnelled(new Channel())
  const responses = transport.call({ method, headers: {}, request: requests })[Symbol.asyncIterator]()
  const echoed = []
  for (const size of [1, 0, 6_000_000]) {
    requests.push(new Uint8Array(size).fill(9))
    const { value } = await responses.next()
    echoed.push([value.length, value.every((byte) => byte === 9)])
  }
  requests.end()
  return { echoed, ended: (await responses.next()).done }
}

async function unary(transport, method) {
  const lengths = []
  for await (const message of transport.call({ method, headers: {}, request: Uint8Array.of(8, 1) })) {
    lengths.push(message.length)
  }
  return lengths
}

export default async function run({ method, options, calls }, env) {
  const fetch = env?.GATEWAY && ((url, init) => env.GATEWAY.fetch(url, init))
  const network = platform.network({ ...options, fetch })
  const results = []
  for (const [kind, url] of calls) {
    const { protocol, hostname, port } = new URL(url)
    const target = { host: hostname, port: Number(port), secure: protocol.endsWith('s:') }
    const transport = network.createTransport(protocol.startsWith('grpc') ? 'grpc' : 'grpc-web', target)
    const token = async () => (await network.fetch(`${url}/health`, {})).text()
    const work = { bidirectional, unary, token }[kind](transport, method)
    results.push(await work.catch(({ name, message, sent }) => ({ name, message, sent })))
    await transport.close?.()
  }
  await network.close()
  return results
}
