import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/**
 * A loopback relay whose open connections can be cut, or made to swallow everything as a dead route does.
 * `bytesPerMs` slows the way to the target.
 */
export async function startProxy(targetPort, { bytesPerMs = 0 } = {}) {
  const pairs = new Set()
  const proxy = { port: 0, accepted: 0 }
  const server = createServer((near) => {
    const pair = [near, connect(targetPort, '127.0.0.1')]
    proxy.accepted++
    pairs.add(pair)
    if (bytesPerMs)
      near.on('data', ({ length }) => near.pause() && setTimeout(() => near.resume(), length / bytesPerMs))
    pair.forEach((socket, side) => {
      socket.setNoDelay()
      socket.on('data', (chunk) => pair.silent || pair[1 - side].write(chunk))
      socket.on('error', () => {})
      socket.on('close', () => {
        if (pair.silent && side === 1) return
        pairs.delete(pair)
        pair[1 - side].destroy()
      })
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const cut = () => {
    for (const pair of pairs) for (const socket of pair) socket.destroy()
  }
  return Object.assign(proxy, {
    port: server.address().port,
    open: () => pairs.size,
    cut,
    /** The server sees its side close; the client sees nothing. */
    dropSilently() {
      for (const pair of pairs) {
        pair.silent = true
        pair[1].destroy()
      }
    },
    /** From now on it reads nothing, so that writes to it block. */
    stall() {
      for (const pair of pairs) for (const socket of pair) socket.pause()
    },
    [Symbol.dispose]() {
      cut()
      server.close()
    },
  })
}

/** A loopback port that nothing listens on. */
export async function unusedPort() {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}
