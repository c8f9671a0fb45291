import type { ConnectionOptions as TlsOptions } from 'node:tls'
import { sleep } from '../../../ts/base/async/abort.js'
import { TransportError } from '../../../ts/base/errors.js'
import { GrpcCode } from '../../../ts/base/status.js'
import type { ConnectionOptions } from '../../../ts/driver/options.js'
import { backoffMs } from '../../../ts/retry/backoff.js'
import type { Telemetry } from '../../../ts/telemetry/hooks.js'
import { DEFAULT_MAX_MESSAGE_BYTES } from '../../../ts/transport/grpc.js'
import {
  authorityOf,
  type Transport,
  type TransportCall,
  type TransportTarget,
} from '../../../ts/transport/transport.js'
import { Http2Call } from './call.js'
import { Connection } from './connection.js'
import { dial } from './dial.js'

export interface Http2Options extends ConnectionOptions {
  tls?: TlsOptions
  maxMessageBytes?: number
  telemetry?: Telemetry | undefined
}

/** Calls wait for the next dial, so the pause stays short. A ban keeps traffic off a dead node for longer. */
const REDIAL = { initialMs: 10, maxMs: 250 }

/** Native gRPC to one endpoint, on one connection that is opened when a call needs it. */
export class Http2Transport implements Transport {
  readonly takesLightSignal = true
  readonly #target: TransportTarget
  readonly #authority: string
  readonly #options: Http2Options
  /** The current connection, and earlier ones that are finishing their calls. */
  readonly #connections = new Set<Connection>()
  #current: Connection | undefined
  #connecting: Promise<Connection> | undefined
  #closing: AbortController | undefined
  #failedDials = 0
  #nextDialAt = 0

  constructor(target: TransportTarget, options: Http2Options) {
    this.#target = target
    this.#authority = authorityOf(target)
    this.#options = options
  }

  call(request: TransportCall): AsyncIterable<Uint8Array> {
    const call = new Http2Call(request, this.#authority, this.#options.maxMessageBytes ?? DEFAULT_MAX_MESSAGE_BYTES)
    if (this.#current?.open && !this.#current.suspect) {
      call.start(this.#current)
    } else if (!call.finished) {
      this.#connecting ??= this.#connect().finally(() => {
        this.#connecting = undefined
      })
      this.#connecting.then(
        (connection) => call.start(connection),
        (error: unknown) => call.finish(error),
      )
    }
    return call.responses
  }

  async close(): Promise<void> {
    this.#closing ??= new AbortController()
    const message = `The connection to ${this.#authority} is closed`
    this.#closing.abort(new TransportError(GrpcCode.UNAVAILABLE, message, { sent: false }))
    await Promise.all(
      Array.from(this.#connections, (connection) => connection.destroy(new Error('closed by the client'))),
    )
  }

  async #connect(): Promise<Connection> {
    this.#closing ??= new AbortController()
    const { signal } = this.#closing
    if (this.#current?.open) await this.#current.probe()
    if (this.#current?.open) return this.#current

    const { tls = {}, connectTimeoutMs = 5000, pingIntervalMs = 10_000, pingTimeoutMs = 10_000 } = this.#options
    const pauseMs = Math.min(this.#nextDialAt - Date.now(), REDIAL.maxMs)
    if (pauseMs > 0) await sleep(pauseMs, signal)
    const trace = this.#options.telemetry?.start('dial', { address: this.#authority })
    try {
      const link = await dial(this.#target, tls, connectTimeoutMs, signal)
      const connection = new Connection(link, pingIntervalMs, pingTimeoutMs)
      if (signal.aborted) void connection.destroy()
      this.#connections.add(connection)
      connection.closed.then(() => this.#connections.delete(connection))
      this.#current = connection
      this.#failedDials = 0
      trace?.end()
      return connection
    } catch (error) {
      this.#nextDialAt = Date.now() + backoffMs(++this.#failedDials, REDIAL)
      trace?.end(error)
      throw error
    }
  }
}
