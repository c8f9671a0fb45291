import { untilAborted } from '../base/async/abort.js'
import { asyncDispose } from '../base/async/scope.js'
import { checkSignal } from './checks.js'
import { Election } from './election.js'
import type { Connection } from './engine/connection.js'
import type { SessionStatus } from './engine/protocol.js'
import { SessionClosedError } from './errors.js'
import { Mutex, Semaphore } from './semaphore.js'

/** A session of a coordination node. What it holds survives a reconnect, and calls wait through one. */
export class CoordinationSession implements AsyncDisposable {
  /** Aborts when the session is closed or expires. Reading it looks at the clock. */
  readonly signal: AbortSignal
  readonly #connection: Connection

  /** @internal */
  constructor(connection: Connection) {
    this.#connection = connection
    this.signal = connection.signalOf(connection.protocol.lifetime)
  }

  /** As in the descriptions of semaphores. */
  get sessionId(): bigint | null {
    return this.#connection.protocol.sessionId
  }

  get status(): SessionStatus {
    return this.#connection.protocol.status
  }

  /** Waits out a reconnect, and throws if the session ends instead. */
  async waitReady(signal?: AbortSignal): Promise<void> {
    await this.#connection.waitReady(checkSignal(signal))
  }

  semaphore(name: string): Semaphore {
    return new Semaphore(this.#connection, name)
  }

  mutex(name: string): Mutex {
    return new Mutex(this.#connection, name)
  }

  election(name: string): Election {
    return new Election(this.#connection, name)
  }

  /** Aborts every lease and wait, then has the server free them. It tries that for at most `startTimeout`. */
  async close(signal?: AbortSignal): Promise<void> {
    await untilAborted(this.#connection.close(new SessionClosedError()), checkSignal(signal))
  }

  /** Ends the session without telling the server, which keeps what it held until `recoveryWindow` has passed. */
  destroy(reason: unknown = new SessionClosedError()): void {
    this.#connection.destroy(reason)
  }

  [asyncDispose](): Promise<void> {
    return this.close()
  }
}
