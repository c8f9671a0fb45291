// A loopback relay before one node. It slips HTTP/2 frames in between the node's, to act as a proxy or a dying peer.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'

const HEADER_BYTES = 9
const SETTINGS = 4
const MAX_CONCURRENT_STREAMS = 3
/** No error, and every stream so far may finish. */
const GOAWAY = Buffer.from('0000080700000000007fffffff00000000', 'hex')

/** The node's first frame, with a stream limit added to its settings. */
function withLimit(settings, limit) {
  const frame = Buffer.concat([settings, Buffer.alloc(6)])
  frame.writeUIntBE(frame.length - HEADER_BYTES, 0, 3)
  frame.writeUInt16BE(MAX_CONCURRENT_STREAMS, settings.length)
  frame.writeUInt32BE(limit, settings.length + 2)
  return frame
}

export async function startRelay(nodePort) {
  const links = new Set()
  let limit
  const server = createServer({ noDelay: true }, (near) => {
    const link = { near, far: connect({ port: nodePort, host: '127.0.0.1', noDelay: true }) }
    let rest = Buffer.alloc(0)
    let greeted = false
    near.on('data', (chunk) => link.silent || link.far.write(chunk))
    link.far.on('data', (chunk) => {
      rest = Buffer.concat([rest, chunk])
      while (rest.length >= HEADER_BYTES && rest.length >= HEADER_BYTES + rest.readUIntBE(0, 3)) {
        const frame = rest.subarray(0, HEADER_BYTES + rest.readUIntBE(0, 3))
        rest = rest.subarray(frame.length)
        near.write(!greeted && limit && frame[3] === SETTINGS ? withLimit(frame, limit) : frame)
        greeted = true
        links.add(link)
      }
    })
    link.far.on('error', () => {}).on('close', () => link.silent || near.end())
    near.on('error', () => {})
    near.on('close', () => {
      links.delete(link)
      link.far.destroy()
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    port: server.address().port,
    /** Restarts as a proxy with this stream limit would: the present connections are told to go away. */
    limitStreams(streams) {
      limit = streams
      for (const { near, silent } of links) if (!silent) near.write(GOAWAY)
    },
    /** The node sees its connections close. The client gets a GOAWAY, and then nothing on an open socket. */
    goAwayAndFallSilent() {
      for (const link of links) {
        if (!link.silent) link.near.write(GOAWAY)
        link.silent = true
        link.far.destroy()
      }
    },
    close: () => void server.close(),
  }
}
