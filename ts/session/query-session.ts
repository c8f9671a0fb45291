import { onAbort } from '../base/async/abort.js'
import { deferred } from '../base/async/deferred.js'
import { abortError, Scope } from '../base/async/scope.js'
import { checkStatus, TransportError, YDBError } from '../base/errors.js'
import { GrpcCode, StatusCode } from '../base/status.js'
import type { CallContext } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import type { Endpoint } from '../driver/endpoint.js'
import { decodeMessage, encodeMessage } from '../driver/operation.js'
import {
  AttachSessionRequestSchema,
  CreateSessionResponseSchema,
  DeleteSessionRequestSchema,
  SessionStateSchema,
} from '../generated/ydb/query_pb.js'
import { openSession } from './open.js'
import { Session } from './session.js'

export const QUERY_SERVICE = '/Ydb.Query.V1.QueryService'

/** A Query session. It lives for as long as its attach stream does. */
export class QuerySession extends Session {
  readonly #attachment = new Scope()
  #detached = false

  private constructor(core: DriverCore, id: string, nodeId: number, createdOn: Endpoint) {
    super(core, 'query', id, nodeId, createdOn)
  }

  static open(core: DriverCore): Promise<QuerySession> {
    return openSession(core, async (context, endpoint) => {
      const response = await core.unary(`${QUERY_SERVICE}/CreateSession`, new Uint8Array(), context)
      const created = decodeMessage(CreateSessionResponseSchema, response)
      checkStatus(created)
      const session = new QuerySession(core, created.sessionId, Number(created.nodeId), endpoint)
      const unsubscribe = onAbort(context.scope, (reason) => session.#attachment.abort(reason))
      try {
        await session.#attach()
        return session
      } catch (error) {
        await session.close()
        throw error
      } finally {
        unsubscribe()
      }
    })
  }

  protected async delete(context: CallContext): Promise<void> {
    try {
      if (this.#detached || this.nodeIsDown) return
      // Ending the stream would do, but some proxies do not pass a cancellation on.
      const request = encodeMessage(DeleteSessionRequestSchema, { sessionId: this.id })
      await this.core.unary(`${QUERY_SERVICE}/DeleteSession`, request, context)
    } finally {
      this.#attachment.abort(abortError('The session is closed'))
    }
  }

  /** Resolves on the first state. Any further one, like the end of the stream, retires the session. */
  #attach(): Promise<void> {
    const request = encodeMessage(AttachSessionRequestSchema, { sessionId: this.id })
    const context = this.bind({ scope: this.#attachment, background: true })
    const attached = deferred()
    let states = 0
    const leave = (): void => {
      this.retire()
      this.onRetired()
    }
    const ended = (error?: unknown): void => {
      attached.reject(error ?? new TransportError(GrpcCode.UNAVAILABLE, 'AttachSession ended without a response'))
      this.#detached = states > 0
      leave()
    }
    // The stream stays open after a further state, for the sake of current work.
    this.core
      .call(`${QUERY_SERVICE}/AttachSession`, request, context, (message) => {
        const { status, issues, sessionHint } = decodeMessage(SessionStateSchema, message)
        if (sessionHint.case === 'nodeShutdown') {
          this.banNode(new YDBError(StatusCode.UNAVAILABLE, [{ message: 'The node is shutting down' }]))
        }
        const code: StatusCode = status as number
        if (states++ > 0) leave()
        else if (code === StatusCode.SUCCESS) attached.resolve()
        // NOT_FOUND here means a session that is closing, so another one will do.
        else attached.reject(new YDBError(code === StatusCode.NOT_FOUND ? StatusCode.BAD_SESSION : code, issues))
      })
      .then(ended, ended)
    return attached.promise
  }
}

/** No session: the server makes one for the request and drops it afterwards. */
export class ImplicitSession extends Session {
  constructor(core: DriverCore) {
    super(core, 'query', '', 0)
  }

  override async close(): Promise<void> {}

  protected async delete(): Promise<void> {}
}
