import type { ClientHttp2Session, ClientHttp2Stream, OutgoingHttpHeaders } from 'node:http2'
import type { Socket } from 'node:net'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { noop } from '../../../ts/base/async/abort.js'
import { backgroundTimer } from '../timer.js'
import type { Link } from './dial.js'

/** Silence this much longer than the ping interval means that our own timers did not run. */
const FREEZE_SLACK_MS = 1000
/** Callers wait on the probe after a freeze, and a needless reconnect is cheap, so it gets little time. */
const PROBE_TIMEOUT_MS = 1000
const TCP_KEEPALIVE_MS = 10_000
/** Stream ids are odd numbers below 2^31 and are never reused. */
const MAX_STREAMS = 2 ** 29

/** One HTTP/2 connection: it watches that the peer is alive, and keeps the process alive only while calls need it. */
export class Connection {
  /** When the peer last sent anything, by `Date.now()`. */
  heardAt = Date.now()
  /** Why the connection broke, once it has. */
  failure: Error | undefined
  readonly closed: Promise<void>
  readonly #session: ClientHttp2Session
  readonly #socket: Socket
  readonly #pingIntervalMs: number
  readonly #pingTimeoutMs: number
  #holds = 0
  #streams = 0
  #retired = false
  #probe: Promise<void> | undefined
  #cancelKeepAlive = noop

  constructor({ session, socket }: Link, pingIntervalMs: number, pingTimeoutMs: number) {
    this.#session = session
    this.#socket = socket
    this.#pingIntervalMs = pingIntervalMs
    this.#pingTimeoutMs = pingTimeoutMs
    session.on('error', (error: Error) => this.destroy(error))
    socket.on('error', (error) => this.destroy(error))
    session.on('goaway', () => {
      this.#retired = true
      // Node refuses pings from now on, so it falls to TCP to notice a dead peer while the last calls finish.
      socket.setKeepAlive(true, TCP_KEEPALIVE_MS)
    })
    this.closed = new Promise<void>((resolve) => session.once('close', resolve)).then(() => this.#cancelKeepAlive())
    session.unref()
    this.#scheduleKeepAlive()
  }

  /** Whether it takes new calls. */
  get open(): boolean {
    return !this.#retired && !this.#session.closed && !this.#session.destroyed
  }

  get broken(): boolean {
    return this.#session.destroyed || this.failure !== undefined
  }

  /** Whether the process may have been frozen, so that the connection could be gone without a word. */
  get suspect(): boolean {
    return Date.now() - this.heardAt > this.#pingIntervalMs + FREEZE_SLACK_MS
  }

  /** Pings, and destroys the connection if nothing comes back soon. */
  probe(): Promise<void> {
    if (this.#probe) return this.#probe
    const release = this.hold()
    this.#probe = this.#ping(Math.min(PROBE_TIMEOUT_MS, this.#pingTimeoutMs)).then(() => {
      this.#probe = undefined
      release()
    })
    return this.#probe
  }

  request(headers: OutgoingHttpHeaders): ClientHttp2Stream {
    const stream = this.#session.request(headers)
    if (++this.#streams === MAX_STREAMS) this.#session.close()
    return stream
  }

  /** Keeps the process alive until the returned function is first called. */
  hold(): () => void {
    if (this.#holds++ === 0 && !this.#session.destroyed) this.#session.ref()
    let held = true
    return () => {
      if (held && --this.#holds === 0 && !this.#session.destroyed) this.#session.unref()
      held = false
    }
  }

  async destroy(failure?: Error): Promise<void> {
    this.failure ??= failure
    this.#retired = true
    this.#cancelKeepAlive()
    // We may be inside an HTTP/2 callback, where destroying streams makes Node use freed memory.
    await nextTurn()
    this.#session.destroy()
    // One more turn lets the goodbye leave.
    await nextTurn()
    this.#socket.destroy()
  }

  #scheduleKeepAlive(): void {
    const dueInMs = Math.min(this.#pingIntervalMs, this.heardAt + this.#pingIntervalMs - Date.now())
    this.#cancelKeepAlive = backgroundTimer(async () => {
      if (Date.now() - this.heardAt >= this.#pingIntervalMs) await this.#ping(this.#pingTimeoutMs)
      if (!this.broken) this.#scheduleKeepAlive()
    }, dueInMs)
  }

  #ping(timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      const heardBefore = this.heardAt
      const giveUp = async (): Promise<void> => {
        if (this.heardAt === heardBefore && this.open)
          await this.destroy(new Error(`no answer to a ping in ${timeoutMs} ms`))
        resolve()
      }
      // After a stall of our own the answer may be waiting in the socket, so I/O gets one turn first.
      const cancel = backgroundTimer(() => nextTurn().then(giveUp), timeoutMs)
      const done = (error: unknown): void => {
        // A connection that is winding down refuses pings; waiting out the time keeps that from becoming a busy loop.
        if (error && !this.#session.destroyed) return
        if (!error) this.heardAt = Date.now()
        cancel()
        resolve()
      }
      try {
        this.#session.ping(done)
      } catch (error) {
        done(error)
      }
    })
  }
}
