// The session protocol as a state machine. It sets no timer and does no I/O.
import type { MessageInitShape } from '@bufbuild/protobuf'
import { type Abortable, noop, onAbort } from '../../base/async/abort.js'
import { Scope } from '../../base/async/scope.js'
import { messageOf, TransportError, type YDBError } from '../../base/errors.js'
import { GrpcCode, StatusCode } from '../../base/status.js'
import { decodeMessage, encodeMessage } from '../../driver/operation.js'
import {
  SessionRequestSchema,
  type SessionResponse,
  SessionResponseSchema,
} from '../../generated/ydb/coordination_pb.js'
import { SessionExpiredError, statusError, UnknownOutcomeError } from '../errors.js'
import { Stopwatch } from './stopwatch.js'

/** Where a session is in its life. `expired` stands for every end that its owner did not ask for. */
export type SessionStatus = 'idle' | 'connecting' | 'ready' | 'reconnecting' | 'closing' | 'closed' | 'expired'

type Message = NonNullable<MessageInitShape<typeof SessionRequestSchema>['request']>
type Kind = 'acquire' | 'release' | 'describe' | 'create' | 'update' | 'delete'
type Requests = { [K in Kind]: Extract<Message, { case: `${K}Semaphore` }>['value'] & { name: string } }
type Results = { [K in Kind]: Extract<SessionResponse['response'], { case: `${K}SemaphoreResult` }>['value'] }

/** What becomes of a request. Nothing is called once it is cancelled. */
export interface Handlers<K extends Kind> {
  result(result: Results[K]): void
  error(error: unknown): void
  /** Makes it a watch: called once when the semaphore changes, or when a new stream has lost the watch. */
  changed?(isResumed: boolean): void
}

interface Pending {
  readonly kind: Kind
  /** Asked for each sending, since a wait's time runs on. */
  readonly fields: () => Requests[Kind]
  readonly handlers: Handlers<Kind>
  state: 'unsent' | 'sent' | 'watching'
}

/** What a session is started with. */
export interface ProtocolSettings {
  readonly path: string
  readonly description: string
  /** How long the server keeps the session without a stream. */
  readonly timeoutMs: number
}

/** The machine's effects. */
export interface Port {
  send(message: Uint8Array): void
  /** The server has accepted a stream. */
  attached(): void
  /** The stream has gone silent, and must be replaced. */
  cut(error: unknown): void
  /** The server has let go of the session. */
  stopped(): void
}

/** The part of the timeout after which leases end. The rest covers late timers and clocks that drift. */
const SAFE_SHARE = 0.9
/** A heartbeat that is unanswered after this many ticks costs the stream. */
const SILENT_TICKS = 2
/** Any name would do: NOT_FOUND is as good an answer as any. */
const HEARTBEAT_NAME = 'ydb-wasm heartbeat'
const REPEATABLE: readonly Kind[] = ['acquire', 'release', 'describe']

/**
 * The server starts a session's timeout only after the last request that it answered, so the session is safe for that
 * long from when such a request was sent. When an answer arrives proves nothing: it may have lain in a buffer. Neither
 * does a ping, which a node answers even if it is cut off from the tablet. So the heartbeat is a describe.
 */
export class Protocol {
  /** Aborts when the session ends, before the server is told. */
  readonly lifetime = new Scope()
  sessionId: bigint | null = null
  #ending: 'closing' | 'closed' | 'expired' | undefined
  readonly #settings: ProtocolSettings
  readonly #port: Port
  readonly #key = crypto.getRandomValues(new Uint8Array(16))
  /** In the order of sending, which a new stream repeats. */
  readonly #pending = new Map<bigint, Pending>()
  #lastRequestId = 0n
  #seqNo = 0n
  #isAttached = false
  #sinceConfirmed = new Stopwatch()
  #sinceOpened = this.#sinceConfirmed
  #heartbeat: { readonly reqId: bigint; readonly sinceSent: Stopwatch; ticks: number } | undefined
  #lastError: unknown

  constructor(settings: ProtocolSettings, port: Port) {
    this.#settings = settings
    this.#port = port
  }

  get status(): SessionStatus {
    this.checkClock()
    return this.#ending ?? (this.#isAttached ? 'ready' : this.sessionId === null ? 'connecting' : 'reconnecting')
  }

  /** When `tick` is due. */
  get nextTickMs(): number {
    return Math.max(1, Math.min(5000, this.#settings.timeoutMs / 6, this.#safeForMs))
  }

  get #safeForMs(): number {
    return this.#settings.timeoutMs * SAFE_SHARE - this.#sinceConfirmed.elapsedMs
  }

  /** Ends the session if it is no longer safe. Timers stand still in a frozen process, so every use calls it. */
  checkClock(): void {
    if (this.#ending || this.#safeForMs > 0) return
    const { path } = this.#settings
    const what =
      this.sessionId === null ? `No session of ${path} could be started` : `The session of ${path} was not confirmed`
    const cause = this.#lastError
    const why = cause === undefined ? '' : `. ${messageOf(cause)}`
    this.end(
      'expired',
      new SessionExpiredError(`${what} in ${Math.round(this.#sinceConfirmed.elapsedMs)} ms${why}`, { cause }),
    )
  }

  tick(): void {
    this.checkClock()
    if (this.#ending || !this.#isAttached) return
    if (!this.#heartbeat) {
      const reqId = ++this.#lastRequestId
      this.#heartbeat = { reqId, sinceSent: new Stopwatch(), ticks: 0 }
      this.#send({ case: 'describeSemaphore', value: { reqId, name: HEARTBEAT_NAME } })
    } else if (++this.#heartbeat.ticks === SILENT_TICKS) {
      this.#port.cut(new TransportError(GrpcCode.UNAVAILABLE, 'The coordination stream has gone silent'))
    }
  }

  /** Sends a request as soon as there is a stream, and gives the function that forgets it. */
  request<K extends Kind>(kind: K, fields: () => Requests[K], handlers: Handlers<K>): () => void {
    this.checkClock()
    if (this.#ending) {
      handlers.error(this.lifetime.reason)
      return noop
    }
    const reqId = ++this.#lastRequestId
    const pending: Pending = { kind, fields, handlers, state: 'unsent' }
    this.#pending.set(reqId, pending)
    if (this.#isAttached) this.#transmit(reqId, pending)
    return () => void this.#pending.delete(reqId)
  }

  /** The same as a promise. An abort does not undo what has been sent. */
  async call<K extends Kind>(kind: K, fields: () => Requests[K], signal?: Abortable): Promise<Results[K]> {
    if (signal?.aborted) throw signal.reason
    let unsubscribe = noop
    return new Promise<Results[K]>((result, error) => {
      const forget = this.request(kind, fields, { result, error })
      unsubscribe = onAbort(signal, (reason) => {
        forget()
        error(reason)
      })
    }).finally(unsubscribe)
  }

  /** Ends everything on this side, and then asks the server to, on this stream or a later one. */
  end(status: 'closing' | 'expired', reason: unknown): void {
    if (this.#ending) return
    this.#ending = status
    this.lifetime.abort(reason)
    for (const { handlers } of this.#pending.values()) handlers.error(this.lifetime.reason)
    this.#pending.clear()
    if (this.#isAttached) this.#send({ case: 'sessionStop', value: {} })
  }

  /** There will be no further stream. */
  finished(): void {
    this.#isAttached = false
    if (this.#ending === 'closing') this.#ending = 'closed'
  }

  opened(): void {
    const { path, description, timeoutMs } = this.#settings
    const identity = { sessionId: this.sessionId ?? 0n, seqNo: ++this.#seqNo, protectionKey: this.#key }
    this.#sinceOpened = new Stopwatch()
    this.#send({ case: 'sessionStart', value: { path, description, timeoutMillis: BigInt(timeoutMs), ...identity } })
  }

  lost(error: unknown): void {
    this.#isAttached = false
    this.#heartbeat = undefined
    this.#lastError = error
    for (const [reqId, { kind, state, handlers }] of this.#pending) {
      if (state !== 'sent' || REPEATABLE.includes(kind)) continue
      this.#pending.delete(reqId)
      handlers.error(new UnknownOutcomeError(error))
    }
  }

  /** Throws what ends the stream. */
  receive(bytes: Uint8Array): void {
    const { response } = decodeMessage(SessionResponseSchema, bytes)
    this.checkClock()
    switch (response.case) {
      case 'ping':
        this.#send({ case: 'pong', value: { opaque: response.value.opaque } })
        break
      case 'failure':
        throw this.#sessionError(response.value)
      case 'sessionStarted':
        this.#started(response.value.sessionId)
        break
      case 'sessionStopped':
        this.#port.stopped()
        break
      case 'describeSemaphoreChanged':
        this.#changed(response.value.reqId, false)
        break
      default:
        if (response.value && 'status' in response.value) this.#answered(response.value)
    }
  }

  #started(sessionId: bigint): void {
    this.sessionId = sessionId
    this.#isAttached = true
    this.#confirm(this.#sinceOpened)
    if (this.#ending) this.#send({ case: 'sessionStop', value: {} })
    // The server has kept ownerships and places in queues, but neither watches nor whom to answer.
    for (const [reqId, pending] of [...this.#pending]) {
      if (pending.state === 'watching') this.#changed(reqId, true)
      else this.#transmit(reqId, pending)
    }
    this.#port.attached()
  }

  #confirm(sinceSent: Stopwatch): void {
    this.#sinceConfirmed = sinceSent
    this.#heartbeat = undefined
    this.#lastError = undefined
  }

  #answered(result: Results[Kind]): void {
    const { reqId, issues } = result
    const status: number = result.status
    const pending = this.#pending.get(reqId)
    if (status === StatusCode.BAD_SESSION || status === StatusCode.SESSION_EXPIRED) {
      if (pending) pending.state = 'unsent'
      throw this.#sessionError(result)
    }
    if (reqId === this.#heartbeat?.reqId) {
      if (status !== StatusCode.SUCCESS && status !== StatusCode.NOT_FOUND) throw this.#sessionError(result)
      this.#confirm(this.#heartbeat.sinceSent)
    }
    if (!pending) return
    const { kind, fields, handlers } = pending
    if (status === StatusCode.SUCCESS && handlers.changed) pending.state = 'watching'
    else this.#pending.delete(reqId)
    if (status === StatusCode.SUCCESS) handlers.result(result)
    else handlers.error(statusError(`Cannot ${kind} the semaphore ${JSON.stringify(fields().name)}`, status, issues))
  }

  #changed(reqId: bigint, isResumed: boolean): void {
    const pending = this.#pending.get(reqId)
    if (!pending?.handlers.changed) return
    this.#pending.delete(reqId)
    pending.handlers.changed(isResumed)
  }

  #sessionError({ status, issues }: Pick<Results[Kind], 'status' | 'issues'>): YDBError {
    return statusError(`In a session of the coordination node ${this.#settings.path}`, status, issues)
  }

  #transmit(reqId: bigint, pending: Pending): void {
    pending.state = 'sent'
    this.#send({ case: `${pending.kind}Semaphore`, value: { ...pending.fields(), reqId } } as Message)
  }

  #send(request: Message): void {
    this.#port.send(encodeMessage(SessionRequestSchema, { request }))
  }
}
