// One long-lived bidirectional stream, opened again when it breaks.
import { after, type LightSignal, noop, untilAborted } from '../../base/async/abort.js'
import { Channel } from '../../base/async/channel.js'
import { abortError, Scope } from '../../base/async/scope.js'
import { TransportError } from '../../base/errors.js'
import { GrpcCode } from '../../base/status.js'
import { hasGrpcCode } from '../../retry/classify.js'
import { tunnelled } from '../../transport/web/websocket.js'
import type { RequestOptions } from '../context.js'
import type { DriverCore, Resource } from '../core.js'
import type { Endpoint } from '../endpoint.js'
import { amount } from '../units.js'
import { type Classifier, type ReconnectOptions, Reconnector } from './reconnect.js'
import { TokenWatch } from './tokens.js'

/** The options of a stream that reconnects. */
export interface LinkOptions extends ReconnectOptions, Pick<RequestOptions, 'traceId' | 'application'> {
  /** How long to wait for the server to accept a new stream before trying another. Default 10 s. */
  handshakeTimeoutMs?: number
  /** How often to look for a new token. By default a quarter of the token's age, from 0.5 s to 60 s. */
  updateTokenIntervalMs?: number
}

/** The call that a link keeps open. */
export interface LinkTarget {
  /** The full path of the method. */
  readonly method: string
  /** What error messages call it, such as `topic stream`. */
  readonly name: string
  /** Asked after the user's own policy, and before the retry table. */
  readonly classify?: Classifier
}

/** Our end of a link. The link calls it apart from any transaction, and what it throws breaks the stream. */
export interface Peer {
  /** A stream has been opened, and needs its init request. */
  opened(): void
  receive(message: Uint8Array): void
  /** Sends a new token, or returns false if that must wait. Without it, the token is not watched. */
  offerToken?: (token: string) => boolean
  /** The stream is gone. What this throws is final. */
  lost(error: unknown): void
  /** Whether there is work for a stream. Without any, the link waits for `wake`. */
  needsStream(): boolean
  /** No further stream will be opened. */
  failed(error: unknown): void
  /** The driver's grace time has begun. Streams still work, and the driver waits for the promise. */
  drain?(): Promise<void>
  /** The driver is closing, and waits for a last word on the open stream. Without it, `failed` is called. */
  close?(reason: Error): Promise<void>
}

interface Stream {
  readonly scope: Scope
  readonly requests: Channel<Uint8Array>
  endpoint?: Endpoint
  /** When the first answer came. */
  answeredAt?: number
  /** Dropped by us, so not a failure. */
  abandoned?: boolean
}

/** A stream that lasted this long has worked, even if it had nothing to carry. */
const STABLE_MS = 10_000
/** How long a server gets to end a stream that we have half-closed. */
const GOODBYE_MS = 1000

const driverClosed = (): Error => abortError('The driver is closed')

/** Keeps a stream open for a peer. It starts with the first `wake`. */
export class Link implements Resource {
  readonly #core: DriverCore
  readonly #target: LinkTarget
  readonly #options: LinkOptions
  readonly #peer: Peer
  readonly #lifetime = new Scope()
  readonly #reconnector: Reconnector
  readonly #handshakeTimeoutMs: number
  readonly #tokenIntervalMs: number | undefined
  #stream: Stream | undefined
  #running: Promise<void> | undefined

  constructor(core: DriverCore, target: LinkTarget, options: LinkOptions, peer: Peer) {
    this.#core = core
    this.#target = target
    this.#options = options
    this.#peer = peer
    this.#reconnector = new Reconnector(core, options, this.#lifetime, target.classify)
    this.#handshakeTimeoutMs = amount('handshakeTimeoutMs', options.handshakeTimeoutMs, 10_000, 1)
    this.#tokenIntervalMs = amount('updateTokenIntervalMs', options.updateTokenIntervalMs, 0, 1) || undefined
    if (core.closed) throw driverClosed()
    // Where requests are isolated, the one that closes the driver must not touch the streams of another.
    if (!core.platform.isolatesRequests) core.resources.add(this)
  }

  /** Aborts when no further stream will be opened. */
  get lifetime(): LightSignal {
    return this.#lifetime
  }

  /** Opens a stream unless one is open or on its way. */
  wake(): void {
    if (!this.#lifetime.aborted) this.#running ??= this.#core.detached(() => this.#run())
  }

  send(message: Uint8Array): void {
    this.#stream?.requests.push(message)
  }

  /** The stream has done useful work, so earlier failures no longer count. */
  worked(): void {
    this.#reconnector.reset()
  }

  /** Replaces the stream at once. `lost` is not called for the old one. */
  restart(): void {
    if (!this.#stream) return
    this.#stream.abandoned = true
    this.#stream.scope.abort(abortError('The stream is being replaced'))
  }

  /** The server has gone silent: the stream fails with `error`, and the next one avoids that node. */
  cut(error: unknown): void {
    const stream = this.#stream
    if (stream?.endpoint) this.#core.ban(stream.endpoint, error)
    stream?.scope.abort(error)
  }

  /** The driver's grace time has begun. */
  async drain(): Promise<void> {
    await this.#core.detached(() => this.#peer.drain?.())
  }

  /** The driver is closing. */
  async close(reason: Error): Promise<void> {
    const peer = this.#peer
    try {
      await this.#core.detached(() => (peer.close ? peer.close(reason) : peer.failed(reason)))
    } finally {
      this.abort(reason)
    }
  }

  /** Cancels the stream, for good. */
  abort(reason: unknown): void {
    this.#core.resources.delete(this)
    this.#lifetime.abort(reason)
    this.#stream?.scope.abort(reason)
  }

  /** Half-closes the stream, for good, and waits a moment for the server to let go of it. */
  async end(): Promise<void> {
    const reason = abortError('The stream is closed')
    const stream = this.#stream
    this.#lifetime.abort(reason)
    if (stream?.answeredAt !== undefined) {
      stream.requests.end()
      const patience = new Scope(undefined, GOODBYE_MS)
      await untilAborted(this.#running!, patience.signal).catch(noop)
      patience.close()
    }
    this.abort(reason)
  }

  async #run(): Promise<void> {
    try {
      do {
        if (this.#core.closed) throw driverClosed()
        // Not one of the driver's scopes, which count as work under way and end before a peer has its last word.
        const stream: Stream = { scope: new Scope(), requests: new Channel() }
        const error = await this.#carry(stream)
        if (this.#lifetime.aborted) return
        if (stream.abandoned) continue
        if (Date.now() - (stream.answeredAt ?? Infinity) >= STABLE_MS) this.worked()
        this.#peer.lost(error)
        await this.#reconnector.pause(error)
      } while (this.#peer.needsStream())
      // The time until the next `wake` is no outage.
      this.#reconnector.reset()
      this.#running = undefined
    } catch (error) {
      // The yield keeps a failure of the very first step out of the peer's constructor.
      await undefined
      if (!this.#lifetime.aborted) this.#peer.failed(error)
    }
  }

  /** Runs one stream to its end, and gives the reason for that. */
  async #carry(stream: Stream): Promise<unknown> {
    const core = this.#core
    const { method, name } = this.#target
    const { offerToken } = this.#peer
    const { scope, requests } = stream
    const cancelHandshake = after(this.#handshakeTimeoutMs, () => {
      const message = `The server did not accept the ${name} in ${this.#handshakeTimeoutMs} ms`
      this.cut(new TransportError(GrpcCode.DEADLINE_EXCEEDED, message))
    })
    let tokens: TokenWatch | undefined
    this.#stream = stream
    try {
      const token = await core.authenticator.token(scope.signal)
      const endpoint = await core.pick(scope)
      scope.throwIfAborted()
      stream.endpoint = endpoint
      this.#peer.opened()
      await core.call(method, tunnelled(requests), { scope, endpoint, options: this.#options }, (message) => {
        scope.signal.throwIfAborted()
        if (this.#lifetime.aborted) return
        this.#peer.receive(message)
        if (stream.answeredAt !== undefined) return
        cancelHandshake()
        stream.answeredAt = Date.now()
        tokens = offerToken && new TokenWatch(core, token, scope.signal, this.#tokenIntervalMs, offerToken)
      })
      return new TransportError(GrpcCode.UNAVAILABLE, `The server ended the ${name}`)
    } catch (error) {
      // The driver knows only the token that the stream was opened with.
      if (tokens && hasGrpcCode(error, GrpcCode.UNAUTHENTICATED)) core.authenticator.reject(tokens.token)
      return scope.aborted ? scope.signal.reason : error
    } finally {
      cancelHandshake()
      this.#stream = undefined
      requests.clear()
      requests.end()
      scope.abort(abortError('The stream has ended'))
    }
  }
}
