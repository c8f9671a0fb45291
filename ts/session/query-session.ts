import { onAbort } from '../base/async/abort.js'
import { abortError, Scope } from '../base/async/scope.js'
import { checkStatus, TransportError, YDBError } from '../base/errors.js'
import { GrpcCode, StatusCode } from '../base/status.js'
import type { CallContext, DriverCore } from '../driver/core.js'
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

  async #attach(): Promise<void> {
    const request = encodeMessage(AttachSessionRequestSchema, { sessionId: this.id })
    const context = this.bind({ scope: this.#attachment, background: true })
    const states = this.core.stream(`${QUERY_SERVICE}/AttachSession`, request, context)
    const first = await states.next()
    if (first.done) throw new TransportError(GrpcCode.UNAVAILABLE, 'AttachSession ended without a response')
    void this.#watch(states)
    const { status, issues } = decodeMessage(SessionStateSchema, first.value)
    // NOT_FOUND here means a session that is closing, so another one will do.
    if ((status as number) === StatusCode.NOT_FOUND) throw new YDBError(StatusCode.BAD_SESSION, issues)
    checkStatus({ status, issues })
  }

  /** Any further message, like the end of the stream, retires the session. The stream stays open for current work. */
  async #watch(states: AsyncIterable<Uint8Array>): Promise<void> {
    try {
      for await (const state of states) {
        if (decodeMessage(SessionStateSchema, state).sessionHint.case === 'nodeShutdown') {
          this.banNode(new YDBError(StatusCode.UNAVAILABLE, [{ message: 'The node is shutting down' }]))
        }
        this.retire()
        this.onRetired()
      }
    } catch {
      // A broken stream ends the session just as a finished one does.
    }
    this.#detached = true
    this.retire()
    this.onRetired()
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
