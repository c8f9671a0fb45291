import type { DescMessage, MessageInitShape } from '@bufbuild/protobuf'
import { type Abortable, onAbort } from '../base/async/abort.js'
import { YDBError } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import { callAdmin, refuseUnknown } from '../driver/admin.js'
import type { DriverCore } from '../driver/core.js'
import { type BaseDriver, coreOf } from '../driver/driver.js'
import { resultOf } from '../driver/operation.js'
import { nonEmpty } from '../driver/units.js'
import * as pb from '../generated/ydb/coordination_pb.js'
import type { Operation } from '../generated/ydb/operation_pb.js'
import { schemeEntry } from '../scheme/entry.js'
import { checkOptions, checkSignal, milliseconds, shortText } from './checks.js'
import { COORDINATION_SERVICE, Connection, type ConnectionSettings } from './engine/connection.js'
import { SessionClosedError, SessionExpiredError } from './errors.js'
import { newest } from './newest.js'
import { type CoordinationNodeConfig, type CoordinationNodeDescription, configFromWire, configToWire } from './nodes.js'
import { CoordinationSession } from './session.js'

/** The settings of a coordination session. Times are milliseconds. */
export interface SessionOptions {
  /** For whoever looks at the node's sessions. At most 1,024 bytes. */
  description?: string
  /** How long the server keeps the session and its locks without a stream. Default 30 s; from 0.1 s to 30 minutes. */
  recoveryWindow?: number
  /** The limit for one attempt to connect, and for `close`. Default 3 s, or a third of a shorter `recoveryWindow`. */
  startTimeout?: number
  /** The first pause between attempts, which doubles up to a second. Default 30 ms. */
  retryBackoff?: number
}

const MAX_WINDOW_MS = 30 * 60_000

const isDriverClosing = (error: unknown): boolean =>
  error instanceof SessionClosedError || (error instanceof DOMException && error.name === 'AbortError')

/** The coordination nodes of one database, and their sessions. A relative path starts at the database. */
export class CoordinationClient {
  readonly #core: DriverCore

  constructor(driver: BaseDriver) {
    this.#core = coreOf(driver)
  }

  /** A node that exists already is left as it is. */
  async createNode(path: string, config: CoordinationNodeConfig = {}, signal?: AbortSignal): Promise<void> {
    try {
      await this.#call(pb.CreateNodeRequestSchema, { path: this.#resolve(path), config: configToWire(config) }, signal)
    } catch (error) {
      if (!(error instanceof YDBError && error.code === StatusCode.ALREADY_EXISTS)) throw error
    }
  }

  async alterNode(path: string, config: CoordinationNodeConfig, signal?: AbortSignal): Promise<void> {
    await this.#call(pb.AlterNodeRequestSchema, { path: this.#resolve(path), config: configToWire(config) }, signal)
  }

  /** Drops the node with all its sessions, semaphores and resources. */
  async dropNode(path: string, signal?: AbortSignal): Promise<void> {
    await this.#call(pb.DropNodeRequestSchema, { path: this.#resolve(path) }, signal, false)
  }

  async describeNode(path: string, signal?: AbortSignal): Promise<CoordinationNodeDescription> {
    const absolute = this.#resolve(path)
    const operation = await this.#call(pb.DescribeNodeRequestSchema, { path: absolute }, signal)
    const { self, config } = resultOf(operation, pb.DescribeNodeResultSchema)
    return { self: schemeEntry(absolute, self), config: configFromWire(config) }
  }

  /** Resolves when the session is ready. The signal closes it whenever it aborts, also later. */
  async createSession(path: string, options: SessionOptions = {}, signal?: AbortSignal): Promise<CoordinationSession> {
    return new CoordinationSession(await this.#connect(this.#settings(path, options), checkSignal(signal)))
  }

  /** Runs the callback with a session, and closes that afterwards. */
  async withSession<T>(
    path: string,
    callback: (session: CoordinationSession) => T | PromiseLike<T>,
    options?: SessionOptions,
    signal?: AbortSignal,
  ): Promise<T> {
    const session = await this.createSession(path, options, signal)
    try {
      return await callback(session)
    } finally {
      await session.close()
    }
  }

  /**
   * Yields a session, and a new one after each expiry, however long the server is away. It ends when the session is
   * closed or the signal aborts. Leaving the loop closes the session.
   */
  openSession(
    path: string,
    options: SessionOptions = {},
    signal?: AbortSignal,
  ): AsyncGenerator<CoordinationSession, void> {
    const settings = this.#settings(path, options)
    checkSignal(signal)
    return newest((offer, scope) => {
      scope.follow(signal)
      return this.#core.detached(() => this.#keepOpen(settings, offer, scope))
    })
  }

  async #keepOpen(
    settings: ConnectionSettings,
    offer: (session: CoordinationSession) => void,
    scope: Abortable,
  ): Promise<void> {
    for (let isFirst = true; !scope.aborted; isFirst = false) {
      try {
        const connection = await this.#connect(settings, scope)
        offer(new CoordinationSession(connection))
        await new Promise((resolve) => onAbort(connection.protocol.lifetime, resolve))
        if (connection.protocol.status !== 'expired') return await connection.finished
      } catch (error) {
        if (scope.aborted || (!isFirst && isDriverClosing(error))) return
        if (isFirst || !(error instanceof SessionExpiredError)) throw error
      }
    }
  }

  async #connect(settings: ConnectionSettings, signal: Abortable | undefined): Promise<Connection> {
    if (signal?.aborted) throw signal.reason
    // A driver that is closing refuses it. The limit on its time is the session's own.
    const work = this.#core.openWork(undefined, Infinity)
    try {
      const connection = new Connection(this.#core, settings)
      connection.protocol.lifetime.subscribe(onAbort(signal, (reason) => void connection.close(reason)))
      await connection.waitReady()
      return connection
    } finally {
      this.#core.closeScope(work)
    }
  }

  #settings(path: string, options: SessionOptions): ConnectionSettings {
    const {
      description = '',
      recoveryWindow = 30_000,
      startTimeout,
      retryBackoff = 30,
      ...rest
    } = checkOptions(options)
    refuseUnknown('A coordination session', rest)
    const timeoutMs = milliseconds('recoveryWindow', recoveryWindow, 100, MAX_WINDOW_MS)
    return {
      path: this.#resolve(path),
      description: shortText('The description', description),
      timeoutMs,
      startTimeoutMs: milliseconds('startTimeout', startTimeout ?? Math.min(3000, timeoutMs / 3), 1, MAX_WINDOW_MS),
      backoffMs: milliseconds('retryBackoff', retryBackoff, 1, MAX_WINDOW_MS),
    }
  }

  #resolve(path: string): string {
    return this.#core.resolvePath(nonEmpty('The path', path))
  }

  #call<Schema extends DescMessage>(
    schema: Schema,
    fields: MessageInitShape<Schema>,
    signal: AbortSignal | undefined,
    idempotent = true,
  ): Promise<Operation> {
    const core = this.#core
    return core.run({ signal: checkSignal(signal), idempotent }, (context) =>
      callAdmin(core, COORDINATION_SERVICE, schema, fields, context),
    )
  }
}
