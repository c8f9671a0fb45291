import { withoutSecrets } from '../auth/secrets.js'
import { type Abortable, untilAborted } from '../base/async/abort.js'
import type { Scope } from '../base/async/scope.js'
import { detailOf, TransportError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import { hasGrpcCode } from '../retry/classify.js'
import type { Telemetry } from '../telemetry/hooks.js'
import type { TransportCall } from '../transport/transport.js'
import type { Authenticator } from './authenticator.js'
import type { Cluster } from './cluster.js'
import type { CallContext, RequestOptions } from './context.js'
import type { Endpoint } from './endpoint.js'
import { headerText } from './headers.js'

/** Takes a response message. The next one waits for the promise that it may return. */
export type OnMessage = (message: Uint8Array) => unknown

/** What a call needs of the driver. */
interface Route {
  readonly options: RequestOptions
  readonly headers: Readonly<Record<string, string>>
  readonly cluster: Cluster
  readonly authenticator: Authenticator
  readonly telemetry: Telemetry | undefined
  pick(scope: Scope): Endpoint | Promise<Endpoint>
  ban(endpoint: Endpoint, cause: unknown): void
}

/** The server's copy of a deadline can fire this much before ours. */
const DEADLINE_SLACK_MS = 10

function headersOf(route: Route, { options, headers: extra }: CallContext): Record<string, string> {
  const headers: Record<string, string> = Object.assign({}, route.headers, extra)
  const traceId = options?.traceId ?? route.options.traceId
  if (traceId) headers['x-ydb-trace-id'] = headerText(typeof traceId === 'function' ? traceId() : traceId)
  if (options?.application) headers['x-ydb-application-name'] = headerText(options.application)
  return headers
}

function grpcCodeOf(failure: unknown): GrpcCode {
  if (failure instanceof TransportError) return failure.code
  return failure === undefined ? GrpcCode.OK : GrpcCode.CANCELLED
}

/** Records a failure against its endpoint, and gives the error for the caller. */
function noteFailure(route: Route, endpoint: Endpoint, { scope }: CallContext, error: unknown): unknown {
  const late = scope.deadline !== undefined && Date.now() >= scope.deadline - DEADLINE_SLACK_MS
  if (late && !scope.aborted && hasGrpcCode(error, GrpcCode.DEADLINE_EXCEEDED, GrpcCode.CANCELLED)) scope.expire()
  if (scope.aborted) return scope.reason
  if (!(error instanceof TransportError)) return error
  endpoint.callFailed()
  if (error.code !== GrpcCode.UNAVAILABLE) return error
  route.ban(endpoint, error)
  if (error.sent || endpoint === route.cluster.entry || endpoint.meanTimeMs > 0) return error
  const hint =
    'Discovery gave this address; if only the one in the connection string is reachable, set discovery: false'
  return new TransportError(error.code, `${detailOf(error)}. ${hint}`, { cause: error, sent: false })
}

/** Makes one call: chooses the endpoint, adds headers and the token, and keeps the endpoint's statistics. */
export async function call(
  route: Route,
  method: string,
  request: TransportCall['request'],
  context: CallContext,
  onMessage: OnMessage,
): Promise<void> {
  const { scope, background, onHeaders, onTrailers } = context
  const { deadline } = scope
  let refused: { token: string; error: unknown } | undefined
  for (;;) {
    const pending = context.anonymous ? '' : route.authenticator.token(scope)
    const token = typeof pending === 'string' ? pending : await pending
    if (token === refused?.token) throw refused.error
    const picked = context.endpoint ?? route.pick(scope)
    const endpoint = picked instanceof Promise ? await picked : picked
    scope.throwIfAborted()

    const headers = headersOf(route, context)
    const { address, nodeId } = endpoint
    const added: Record<string, string> = {}
    const trace = route.telemetry?.start('call', { method, address, nodeId, headers: added }, context.trace)
    for (const name in added) {
      if (/^[a-z0-9_.-]+$/i.test(name)) headers[name.toLowerCase()] = headerText(String(added[name]))
    }
    if (token) headers['x-ydb-auth-ticket'] = token

    const startedAt = Date.now()
    const startedPrecisely = performance.now()
    const timeoutMs = deadline === undefined ? undefined : deadline - startedAt
    const onEnd = route.telemetry?.notify('onCall', () => {
      const { listed } = route.cluster
      const pessimizedCount = listed.filter(({ banned }) => banned).length
      const pool = { activeCount: (listed.length || 1) - pessimizedCount, pessimizedCount }
      return { method, endpoint: endpoint.info, preferred: context.endpoint !== undefined, pool }
    })
    let answered = false
    let failure: unknown
    endpoint.callStarted(startedAt)
    try {
      const { transport } = endpoint
      const signal = transport.takesLightSignal ? (scope as Abortable as AbortSignal) : scope.signal
      const sent = { method, headers, request, signal, timeoutMs, background, onHeaders, onTrailers }
      for await (const message of transport.call(sent)) {
        if (!answered) {
          answered = true
          endpoint.callAnswered(startedAt, performance.now() - startedPrecisely)
          if (background) {
            endpoint.callEnded()
            trace?.end()
          }
        }
        const reading = onMessage(message)
        if (reading instanceof Promise) await untilAborted(reading, scope)
      }
      return
    } catch (error) {
      failure = noteFailure(route, endpoint, context, withoutSecrets(error, [token]))
      if (context.anonymous || !hasGrpcCode(error, GrpcCode.UNAUTHENTICATED)) throw failure
      route.authenticator.reject(token)
      // A token is checked before anything runs, so one repeat with another is safe for any call.
      if (answered || refused || !(request instanceof Uint8Array)) throw failure
      refused = { token, error: failure }
    } finally {
      if (!(background && answered)) endpoint.callEnded()
      trace?.end(failure)
      onEnd?.({ grpcStatusCode: grpcCodeOf(failure), duration: performance.now() - startedPrecisely })
    }
  }
}
