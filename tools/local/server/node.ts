import { once } from 'node:events'
import { createSecureServer, createServer, type Http2Server, type Http2Session } from 'node:http2'
import { type AddressInfo, isIPv6, type Socket } from 'node:net'
import type { LocalCounts, LocalNode, LocalOptions } from '../api.js'
import type { RequestHandler } from './grpc.js'
import type { Sessions } from './sessions.js'

const WINDOW_BYTES = 8 << 20

/** What a node needs of its cluster. */
interface Cluster {
  readonly options: LocalOptions
  readonly host: string
  readonly database: string
  readonly sessions: Sessions
  readonly isClosed: boolean
}

/** One listening port. */
export class Node implements LocalNode {
  readonly id: number
  readonly location: string
  port: number
  hidden = false
  readonly #cluster: Cluster
  readonly #handler: RequestHandler
  readonly #sockets = new Set<Socket>()
  /** Each HTTP/2 connection, with the port of its client. */
  readonly #connections = new Map<Http2Session, number | undefined>()
  #server?: Http2Server
  #streams = 0
  /** Starts and stops take turns. */
  #transition: Promise<unknown> = Promise.resolve()

  constructor(cluster: Cluster, id: number, location: string, port: number, handler: (node: Node) => RequestHandler) {
    this.#cluster = cluster
    this.id = id
    this.location = location
    this.port = port
    this.#handler = handler(this)
  }

  get running(): boolean {
    return this.#server !== undefined
  }

  /** The host name to dial, which a wildcard address is not. */
  get address(): string {
    const { host } = this.#cluster
    return host === '0.0.0.0' || host === '::' ? 'localhost' : host
  }

  get connectionString(): string {
    const { options, database } = this.#cluster
    const host = isIPv6(this.address) ? `[${this.address}]` : this.address
    const path = database.split('/').map(encodeURIComponent).join('/')
    return `${options.tls ? 'grpcs' : 'grpc'}://${host}:${this.port}${path}`
  }

  counts(): LocalCounts {
    const sessions = this.#cluster.sessions.list(this.id)
    const transactions = sessions.reduce((sum, session) => sum + session.openTransactions, 0)
    return { sessions: sessions.length, transactions, streams: this.#streams, connections: this.#sockets.size }
  }

  start(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#cluster.isClosed) throw new Error('The embedded server is closed')
      if (this.#server) return
      const server = this.#createServer()
      await once(server.listen(this.port, this.#cluster.host), 'listening')
      this.port = (server.address() as AddressInfo).port
      this.#server = server
    })
  }

  stop(): Promise<void> {
    return this.#inTurn(async () => {
      const server = this.#server
      if (!server) return
      this.#server = undefined
      this.cutConnections()
      for (const session of this.#cluster.sessions.list(this.id)) session.close()
      await new Promise((resolve) => server.close(resolve))
    })
  }

  cutConnections(): void {
    const doomed = [...this.#sockets, ...this.#connections.keys()]
    // The caller may be inside an HTTP/2 callback, where destroying streams makes Node use freed memory.
    setImmediate(() => {
      for (const each of doomed) each.destroy()
    })
  }

  /** @internal */
  cutConnection(connection: Http2Session | undefined): void {
    const port = connection && this.#connections.get(connection)
    for (const socket of this.#sockets) if (socket.remotePort === port) socket.destroy()
    connection?.destroy()
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const result = this.#transition.then(work)
    this.#transition = result.catch(() => {})
    return result
  }

  #createServer(): Http2Server {
    const { tls } = this.#cluster.options
    const options = { settings: { initialWindowSize: WINDOW_BYTES }, maxSessionMemory: 4096 }
    const server = tls
      ? (createSecureServer({ ...options, ...tls, requestCert: !!tls.ca }, this.#handler) as unknown as Http2Server)
      : createServer(options, this.#handler)
    server.on('connection', (socket: Socket) => {
      this.#sockets.add(socket.setNoDelay().once('close', () => this.#sockets.delete(socket)))
    })
    server.on('session', (connection) => {
      this.#connections.set(connection, connection.socket.remotePort)
      connection.once('close', () => this.#connections.delete(connection))
      connection.setLocalWindowSize(2 * WINDOW_BYTES)
    })
    server.on('stream', (stream) => {
      this.#streams++
      stream.once('close', () => this.#streams--)
    })
    return server
  }
}
