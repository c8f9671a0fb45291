import { Buffer } from 'node:buffer'
import { create } from '@bufbuild/protobuf'
import {
  type SessionRequest_AcquireSemaphore as AcquireRequest,
  type Config,
  ConfigSchema,
  type SessionRequest_CreateSemaphore as CreateRequest,
  type SessionRequest_DeleteSemaphore as DeleteRequest,
  type SessionRequest_SessionStart as StartRequest,
  type SessionRequest_UpdateSemaphore as UpdateRequest,
} from '../../../ts/generated/ydb/coordination_pb.js'
import { badRequest, Failure, Status } from '../failure.js'
import type { Entry } from '../store/scheme.js'
import { Resources } from './resources.js'
import { MAX_UINT64, Semaphore, type SemaphoreHost } from './semaphore.js'
import { type Attachment, Session } from './session.js'

const MAX_SESSION_TIMEOUT_MS = 30 * 60_000
const MAX_ACQUIRE_TIMEOUT_MS = 24 * 3_600_000
const MAX_TEXT_BYTES = 1024
const MAX_DATA_BYTES = 1 << 20
const MAX_KEY_BYTES = 16
/** Of sessions, and of semaphores. */
const MAX_OBJECTS = 1_000_000

const SETTINGS = [
  'selfCheckPeriodMillis',
  'sessionGracePeriodMillis',
  'readConsistencyMode',
  'attachConsistencyMode',
  'rateLimiterCountersMode',
] as const

/** YDB takes a period that is out of range as the nearest one within it. */
export const clamp = (value: number, least: number, most: number): number => Math.min(Math.max(value, least), most)
const refused = (message: string): Failure => new Failure(Status.PRECONDITION_FAILED, message)

function checkSize(what: string, value: string | Uint8Array, maxBytes: number): void {
  if (Buffer.byteLength(value) > maxBytes) throw badRequest(`${what} is larger than ${maxBytes} bytes`)
}

/** A coordination node: the sessions, semaphores and rate-limited resources of one tablet. */
export class CoordinationNode implements Entry, SemaphoreHost {
  readonly kind = 'coordinationNode'
  path: string
  /** As given, so zero stands for a default. */
  readonly config = create(ConfigSchema)
  readonly sessions = new Map<bigint, Session>()
  readonly semaphores = new Map<string, Semaphore>()
  readonly resources = new Resources()
  #lastSessionId = 0n
  #lastOrderId = 0n

  constructor(path: string) {
    this.path = path
  }

  configure(change: Config | undefined): void {
    for (const name of SETTINGS) if (change?.[name]) Object.assign(this.config, { [name]: change[name] })
  }

  /** Creates or restores a session. An isolated one is left as it is, and gives nothing. */
  attach(attachment: Attachment, request: StartRequest): Session | undefined {
    const { sessionId, timeoutMillis, description, seqNo, protectionKey } = request
    if (timeoutMillis > MAX_SESSION_TIMEOUT_MS) throw badRequest("The session's timeout is over 30 minutes")
    checkSize('The description', description, MAX_TEXT_BYTES)
    checkSize('The protection key', protectionKey, MAX_KEY_BYTES)
    const session = sessionId === 0n ? this.#createSession(protectionKey) : this.sessions.get(sessionId)
    if (!session) throw new Failure(Status.SESSION_EXPIRED, `The session ${sessionId} does not exist`)
    if (session.isolations.size > 0) return undefined
    if (Buffer.compare(session.key, protectionKey) !== 0) throw new Failure(Status.BAD_SESSION, 'Wrong protection key')
    if (seqNo < session.seqNo) throw new Failure(Status.BAD_SESSION, 'The sequence number is out of date')
    Object.assign(session, { seqNo, description, timeoutMs: Number(timeoutMillis) })
    session.attach(attachment)?.fail(new Failure(Status.BAD_SESSION, 'Another stream has taken the session'))
    return session
  }

  /** Ends a session and frees all that it holds. Gives its attachment, which is told nothing. */
  destroy(session: Session): Attachment | undefined {
    const attachment = session.attach(undefined)
    this.sessions.delete(session.id)
    for (const semaphore of this.semaphores.values()) semaphore.leave(session)
    return attachment
  }

  restart(): void {
    const selfCheckMs = clamp(this.config.selfCheckPeriodMillis || 1000, 500, 10_000)
    const graceMs = clamp(this.config.sessionGracePeriodMillis || 10_000, selfCheckMs + 1000, 30_000)
    const failure = new Failure(Status.UNAVAILABLE, 'The tablet is restarting')
    for (const session of this.sessions.values()) session.detach(graceMs)?.fail(failure)
  }

  dispose(): void {
    const failure = new Failure(Status.UNAVAILABLE, 'The link to the tablet is lost')
    for (const session of this.sessions.values()) session.attach(undefined)?.fail(failure)
    for (const semaphore of this.semaphores.values()) semaphore.delete()
    this.sessions.clear()
  }

  /** The semaphore, or NOT_FOUND. */
  semaphore(name: string): Semaphore {
    const semaphore = this.semaphores.get(name)
    if (!semaphore) throw new Failure(Status.NOT_FOUND, 'The semaphore does not exist')
    return semaphore
  }

  create({ name, limit, data }: CreateRequest): void {
    if (limit === 0n) throw badRequest('The limit must be above 0')
    checkSize('The data', data, MAX_DATA_BYTES)
    const existing = this.semaphores.get(name)
    if (existing?.isEphemeral) throw refused('An ephemeral semaphore has this name')
    if (existing) throw new Failure(Status.ALREADY_EXISTS, 'The semaphore already exists')
    this.#addSemaphore(name, limit).update(data)
  }

  update({ name, data }: UpdateRequest): void {
    checkSize('The data', data, MAX_DATA_BYTES)
    this.semaphore(name).update(data)
  }

  delete({ name, force }: DeleteRequest): void {
    const semaphore = this.semaphore(name)
    if (semaphore.isEphemeral) throw refused('An ephemeral semaphore cannot be deleted')
    if (!force && semaphore.owners.size > 0) throw refused('The semaphore is in use')
    semaphore.delete()
  }

  acquire(session: Session, request: AcquireRequest): void {
    const { name, count, timeoutMillis, data, ephemeral } = request
    if (count === 0n) throw badRequest('The count must be above 0')
    if (timeoutMillis > MAX_ACQUIRE_TIMEOUT_MS && timeoutMillis !== MAX_UINT64)
      throw badRequest('The timeout is over a day')
    checkSize('The data', data, MAX_DATA_BYTES)
    const semaphore = ephemeral && !this.semaphores.has(name) ? this.#addSemaphore(name) : this.semaphore(name)
    if (semaphore.isEphemeral !== ephemeral) throw refused(`The semaphore is ${ephemeral ? 'not ' : ''}ephemeral`)
    semaphore.acquire(session, request)
  }

  nextOrderId(): bigint {
    return ++this.#lastOrderId
  }

  forget({ name }: Semaphore): void {
    this.semaphores.delete(name)
  }

  #createSession(key: Uint8Array): Session {
    if (this.sessions.size >= MAX_OBJECTS) throw refused('There are too many sessions')
    const session: Session = new Session(++this.#lastSessionId, key, () => this.destroy(session))
    this.sessions.set(session.id, session)
    return session
  }

  #addSemaphore(name: string, limit?: bigint): Semaphore {
    checkSize('The name', name, MAX_TEXT_BYTES)
    if (this.semaphores.size >= MAX_OBJECTS) throw refused('There are too many semaphores')
    const semaphore = new Semaphore(this, name, limit)
    this.semaphores.set(name, semaphore)
    return semaphore
  }
}
