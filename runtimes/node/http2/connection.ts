import type { ClientHttp2Session, ClientHttp2Stream, OutgoingHttpHeaders, Settings } from 'node:http2'
import type { Socket } from 'node:net'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { noop } from '../../../ts/base/async/abort.js'
import { backgroundTimer } from '../timer.js'
import type { Link } from './dial.js'

/** Silence this much longer than the ping interval means that our own timers did not run. */
const FREEZE_SLACK_MS = 1000
/** Callers wait on the probe after a freeze, and a needless reconnect is cheap, so it gets little time. */
const PROBE_TIMEOUT_MS = 1000
/** Stream ids are odd numbers below 2^31 and are never reused. */
const MAX_STREAMS = 2 ** 29

/** What a connection needs from the transport that it belongs to. */
export interface Owner {
  readonly pingIntervalMs: number
  readonly pingTimeoutMs: number
  /** One of its calls has ended. */
  onRoom(connection: Connection): void
  /** Whether the others could take its work. */
  isSpare(connection: Connection): boolean
  shouldReplace(errorsInARow: number): boolean
}

/** A peer may count a stream a little longer than we do, so a few are left unused. */
const capacityOf = ({ maxConcurrentStreams: limit = Infinity }: Settings): number => Math.ceil(limit * (15 / 16))

/** One HTTP/2 connection: it watches that the peer is alive, and keeps the process alive only while calls need it. */
export class Connection {
  /** When the peer last sent anything, by `Date.now()`. */
  heardAt = Date.now()
  /** Why the connection broke, once it has. */
  failure: Error | undefined
  /** Calls that failed without a message since the last one that got one. */
  errorsInARow = 0
  readonly closed: Promise<void>
  readonly #session: ClientHttp2Session
  readonly #socket: Socket
  readonly #owner: Owner
  #capacity: number
  #calls = 0
  #holds = 0
  #streams = 0
  #retired = false
  #destroying: Promise<void> | undefined
  #cancelKeepAlive = noop

  constructor({ session, socket, settings }: Link, owner: Owner) {
    this.#session = session
    this.#socket = socket
    this.#owner = owner
    this.#capacity = capacityOf(settings)
    session.on('error', (error: Error) => this.destroy(error))
    socket.on('error', (error) => this.destroy(error))
    session.on('goaway', () => {
      this.#retire()
      // Right after this event Node calls `close`, and then refuses to ping while the last calls finish.
      session.close = noop
      queueMicrotask(() => Reflect.deleteProperty(session, 'close'))
    })
    session.on('remoteSettings', (changed: Settings) => {
      this.#capacity = capacityOf(changed)
    })
    this.closed = new Promise<void>((resolve) => session.once('close', resolve)).then(() => this.destroy())
    session.unref()
    this.#scheduleKeepAlive()
  }

  /** Whether it takes new calls. */
  get open(): boolean {
    return !this.#retired && !this.#session.closed && !this.#session.destroyed
  }

  /** Whether a call would start at once. Past the peer's limit it would wait, perhaps behind streams that never end. */
  get hasRoom(): boolean {
    return this.#calls < this.#capacity && this.open
  }

  get broken(): boolean {
    return this.#session.destroyed || this.failure !== undefined
  }

  /** Whether the process may have been frozen, so that the connection could be gone without a word. */
  get suspect(): boolean {
    return Date.now() - this.heardAt > this.#owner.pingIntervalMs + FREEZE_SLACK_MS
  }

  /** Pings, and destroys the connection if nothing comes back soon. */
  async probe(): Promise<void> {
    this.hold(1)
    await this.#ping(Math.min(PROBE_TIMEOUT_MS, this.#owner.pingTimeoutMs))
    this.hold(-1)
  }

  /** Opens the stream of a call, whose end must be told to `callEnded`. */
  request(headers: OutgoingHttpHeaders): ClientHttp2Stream {
    const stream = this.#session.request(headers)
    this.#calls++
    if (++this.#streams === MAX_STREAMS) this.#retire()
    return stream
  }

  callEnded(inVain: boolean): void {
    this.#calls--
    if (this.#retired || (inVain && this.#owner.shouldReplace(++this.errorsInARow))) this.#retire()
    else this.#owner.onRoom(this)
  }

  /** Counts the reasons to keep the process alive. */
  hold(change: 1 | -1): void {
    this.#holds += change
    if (this.#session.destroyed) return
    if (this.#holds === 0) this.#session.unref()
    else if (this.#holds === change) this.#session.ref()
  }

  destroy(failure?: Error): Promise<void> {
    this.failure ??= failure
    this.#retired = true
    this.#cancelKeepAlive()
    this.#destroying ??= this.#tearDown()
    return this.#destroying
  }

  async #tearDown(): Promise<void> {
    // We may be inside an HTTP/2 callback, where destroying streams makes Node use freed memory.
    await nextTurn()
    this.#session.destroy()
    // One more turn lets the goodbye leave.
    await nextTurn()
    this.#socket.destroy()
  }

  /** Takes no more calls, and closes after the last. */
  #retire(): void {
    this.#retired = true
    if (this.#calls === 0) void this.destroy()
  }

  #scheduleKeepAlive(): void {
    const { pingIntervalMs, pingTimeoutMs } = this.#owner
    const dueInMs = Math.min(pingIntervalMs, this.heardAt + pingIntervalMs - Date.now())
    this.#cancelKeepAlive = backgroundTimer(async () => {
      if (Date.now() - this.heardAt >= pingIntervalMs) {
        if (this.#calls === 0 && this.#owner.isSpare(this)) this.#retire()
        else await this.#ping(pingTimeoutMs)
      }
      if (!this.#destroying) this.#scheduleKeepAlive()
    }, dueInMs)
  }

  #ping(timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      const heardBefore = this.heardAt
      const readBefore = this.#socket.bytesRead
      const giveUp = async (): Promise<void> => {
        // Frames that no call sees count too, such as the window updates that answer an upload.
        if (this.#socket.bytesRead > readBefore) this.heardAt = Date.now()
        else if (this.heardAt === heardBefore) await this.destroy(new Error(`no answer to a ping in ${timeoutMs} ms`))
        resolve()
      }
      // After a stall of our own the answer may be waiting in the socket, so I/O gets one turn first.
      const cancel = backgroundTimer(() => nextTurn().then(giveUp), timeoutMs)
      const done = (error: unknown): void => {
        // Waiting out the time keeps a refused ping from becoming a busy loop.
        if (error && !this.#session.destroyed) return
        if (error) void this.destroy()
        else this.heardAt = Date.now()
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
