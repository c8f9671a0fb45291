import { withoutSecrets } from '../auth/secrets.js'
import type { Abortable } from '../base/async/abort.js'
import { detailOf, TransportError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import { hasGrpcCode } from '../retry/classify.js'
import type { TransportCall } from '../transport/transport.js'
import type { CallContext, DriverCore } from './core.js'
import type { Endpoint } from './endpoint.js'
import { headerText } from './headers.js'

/** The server's copy of a deadline can fire this much before ours. */
const DEADLINE_SLACK_MS = 10

function headersOf(core: DriverCore, { options, headers: extra }: CallContext): Record<string, string> {
  const headers: Record<string, string> = Object.assign({}, core.headers, extra)
  const traceId = options?.traceId ?? core.options.traceId
  if (traceId) headers['x-ydb-trace-id'] = headerText(typeof traceId === 'function' ? traceId() : traceId)
  if (options?.application) headers['x-ydb-application-name'] = headerText(options.application)
  return headers
}

/** Records a failure against its endpoint, and gives the error for the caller. */
function noteFailure(core: DriverCore, endpoint: Endpoint, { scope }: CallContext, error: unknown): unknown {
  const late = scope.deadline !== undefined && Date.now() >= scope.deadline - DEADLINE_SLACK_MS
  if (late && !scope.aborted && hasGrpcCode(error, GrpcCode.DEADLINE_EXCEEDED, GrpcCode.CANCELLED)) scope.expire()
  if (scope.aborted) return scope.reason
  if (!(error instanceof TransportError)) return error
  endpoint.callFailed()
  if (error.code !== GrpcCode.UNAVAILABLE) return error
  core.ban(endpoint, error)
  if (error.sent || endpoint === core.cluster.entry || endpoint.meanTimeMs > 0) return error
  const hint =
    'Discovery gave this address; if only the one in the connection string is reachable, set discovery: false'
  return new TransportError(error.code, `${detailOf(error)}. ${hint}`, { cause: error, sent: false })
}

/** Makes one call: chooses the endpoint, adds headers and the token, and keeps the endpoint's statistics. */
export async function* streamCall(
  core: DriverCore,
  method: string,
  request: TransportCall['request'],
  context: CallContext,
): AsyncGenerator<Uint8Array, void> {
  const { scope, background, onTrailers } = context
  const { deadline } = scope
  let refused: { token: string; error: unknown } | undefined
  for (;;) {
    const pending = context.anonymous ? '' : core.authenticator.token(scope)
    const token = typeof pending === 'string' ? pending : await pending
    if (token === refused?.token) throw refused.error
    const endpoint = context.endpoint ?? (await core.pick(scope))
    scope.throwIfAborted()

    const headers = headersOf(core, context)
    const { address, nodeId } = endpoint
    const added: Record<string, string> = {}
    const trace = core.telemetry?.start('call', { method, address, nodeId, headers: added }, context.trace)
    for (const name in added) {
      if (/^[a-z0-9_.-]+$/i.test(name)) headers[name.toLowerCase()] = headerText(String(added[name]))
    }
    if (token) headers['x-ydb-auth-ticket'] = token

    const startedAt = Date.now()
    const startedPrecisely = performance.now()
    const timeoutMs = deadline === undefined ? undefined : deadline - startedAt
    let answered = false
    let failure: unknown
    endpoint.callStarted(startedAt)
    try {
      const { transport } = endpoint
      const signal = transport.takesLightSignal ? (scope as Abortable as AbortSignal) : scope.signal
      for await (const message of transport.call({
        method,
        headers,
        request,
        signal,
        timeoutMs,
        background,
        onTrailers,
      })) {
        if (!answered) {
          answered = true
          endpoint.callAnswered(startedAt, performance.now() - startedPrecisely)
          if (background) {
            endpoint.callEnded()
            trace?.end()
          }
        }
        yield message
      }
      return
    } catch (error) {
      failure = noteFailure(core, endpoint, context, withoutSecrets(error, [token]))
      if (context.anonymous || !hasGrpcCode(error, GrpcCode.UNAUTHENTICATED)) throw failure
      core.authenticator.reject(token)
      // A token is checked before anything runs, so one repeat with another is safe for any call.
      if (answered || refused || !(request instanceof Uint8Array)) throw failure
      refused = { token, error: failure }
    } finally {
      if (!(background && answered)) endpoint.callEnded()
      trace?.end(failure)
    }
  }
}
