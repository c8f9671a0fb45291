import { sleep } from '../../../ts/base/async/abort.js'
import { TransportError } from '../../../ts/base/errors.js'
import { GrpcCode } from '../../../ts/base/status.js'
import { backoffMs } from '../../../ts/retry/backoff.js'
import type { Telemetry } from '../../../ts/telemetry/hooks.js'
import { DEFAULT_MAX_MESSAGE_BYTES } from '../../../ts/transport/grpc.js'
import type { ConnectionOptions } from '../../../ts/transport/options.js'
import {
  authorityOf,
  type Transport,
  type TransportCall,
  type TransportTarget,
} from '../../../ts/transport/transport.js'
import { withoutCallerContext } from '../context.js'
import { Http2Call } from './call.js'
import { Connection, type Owner } from './connection.js'
import { type DialOptions, dial } from './dial.js'
import { replacementJudge } from './healing.js'

export interface Http2Options extends ConnectionOptions, Omit<DialOptions, 'connectTimeoutMs'> {
  maxMessageBytes?: number
  telemetry?: Telemetry | undefined
}

/** Calls wait for the next dial, so the pause stays short. A ban keeps traffic off a dead node for longer. */
const REDIAL = { initialMs: 10, maxMs: 250 }

/** Native gRPC to one endpoint, on as few connections as the peer's stream limit allows, opened when calls need them. */
export class Http2Transport implements Transport {
  readonly takesLightSignal = true
  readonly #target: TransportTarget
  readonly #authority: string
  readonly #options: Http2Options
  readonly #owner: Owner
  /** Oldest first. A call takes the first with room, so that later ones fall idle and close. */
  #connections: Connection[] = []
  readonly #waiting = new Set<Http2Call>()
  #connecting = false
  #closing: AbortController | undefined
  #failedDials = 0
  #nextDialAt = 0

  constructor(target: TransportTarget, options: Http2Options) {
    this.#target = target
    this.#authority = authorityOf(target)
    this.#options = options
    this.#owner = {
      pingIntervalMs: options.pingIntervalMs ?? 10_000,
      pingTimeoutMs: options.pingTimeoutMs ?? 10_000,
      onRoom: (connection) => {
        if (this.#waiting.size > 0 && !connection.suspect) withoutCallerContext(() => this.#startWaiting(connection))
      },
      isSpare: (connection) => this.#connections.some((other) => other !== connection && other.hasRoom),
      shouldReplace: replacementJudge(),
    }
  }

  call(request: TransportCall): AsyncIterable<Uint8Array> {
    const call = new Http2Call(request, this.#authority, this.#options.maxMessageBytes ?? DEFAULT_MAX_MESSAGE_BYTES)
    if (call.finished) return call.responses
    const connection = this.#firstWithRoom()
    if (!connection || connection.suspect) {
      this.#waiting.add(call)
      if (!this.#connecting) void withoutCallerContext(() => this.#connectWaiting())
    } else if (request.background) {
      withoutCallerContext(() => call.start(connection))
    } else {
      call.start(connection)
    }
    return call.responses
  }

  async close(): Promise<void> {
    this.#closing ??= new AbortController()
    const message = `The connection to ${this.#authority} is closed`
    this.#closing.abort(new TransportError(GrpcCode.UNAVAILABLE, message, { sent: false }))
    await Promise.all(this.#connections.map((connection) => connection.destroy(new Error('closed by the client'))))
  }

  #firstWithRoom(): Connection | undefined {
    return this.#connections.find((connection) => connection.hasRoom)
  }

  #startWaiting(connection: Connection): void {
    for (const call of this.#waiting) {
      if (!connection.hasRoom) return
      this.#waiting.delete(call)
      call.start(connection)
    }
  }

  /** Finds or opens connections until no call waits. */
  async #connectWaiting(): Promise<void> {
    this.#connecting = true
    try {
      while (this.#waiting.size > 0) {
        const known = this.#firstWithRoom()
        if (known?.suspect) await known.probe()
        this.#startWaiting(known ?? (await this.#connect()))
        for (const call of this.#waiting) if (call.finished) this.#waiting.delete(call)
      }
    } catch (error) {
      for (const call of this.#waiting) call.finish(error)
      this.#waiting.clear()
    }
    this.#connecting = false
  }

  async #connect(): Promise<Connection> {
    this.#closing ??= new AbortController()
    const { signal } = this.#closing
    const pauseMs = Math.min(this.#nextDialAt - Date.now(), REDIAL.maxMs)
    if (pauseMs > 0) await sleep(pauseMs, signal)
    const trace = this.#options.telemetry?.start('dial', { address: this.#authority })
    try {
      const connection = new Connection(await dial(this.#target, this.#options, signal), this.#owner)
      if (signal.aborted || !connection.hasRoom) {
        void connection.destroy()
        signal.throwIfAborted()
        const message = `${this.#authority} accepts connections but takes no calls on them`
        throw new TransportError(GrpcCode.UNAVAILABLE, message, { sent: false })
      }
      this.#connections.push(connection)
      connection.closed.then(() => {
        this.#connections = this.#connections.filter((other) => other !== connection)
      })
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
