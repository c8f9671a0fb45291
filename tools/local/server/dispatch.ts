import { constants } from 'node:http2'
import { unescape as percentDecode } from 'node:querystring'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { DescMethod } from '@bufbuild/protobuf'
import { Code, ConnectError } from '@connectrpc/connect'
import type { Fault } from '../api.js'
import { asFailure, Failure, issuesToWire, Status } from '../failure.js'
import { unauthenticated } from './accounts.js'
import { type Cluster, canonicalDatabase } from './cluster.js'
import { statusOf } from './faults.js'
import { type GrpcCall, grpcHandler, type RequestHandler, type Route } from './grpc.js'
import type { Node } from './node.js'
import type { Call, Service } from './service.js'

type AnyHandler = (request: unknown, call: Call) => unknown

/** A database error travels inside the response, under gRPC status OK. */
function failureResponse(method: DescMethod, error: unknown): object {
  if (error instanceof ConnectError) throw error
  const failure = asFailure(error)
  const body = { status: failure.status, issues: issuesToWire(failure.issues, failure.text) }
  const { field } = method.output
  if (field.failure) return { response: { case: 'failure', value: body } }
  if (field.operation && !field.status) return { operation: { ...body, ready: true } }
  return field.ready ? { ...body, ready: true } : body
}

/** Checks the database and the token, and gives the user. */
function admit(cluster: Cluster, method: DescMethod, headers: Headers): string {
  const header = headers.get('x-ydb-database')
  const isKnown = header !== null && canonicalDatabase(percentDecode(header.replaceAll('+', ' '))) === cluster.database
  if (method.name === 'Login') {
    if (header !== null && !isKnown) throw new Failure(Status.SCHEME_ERROR, 'Unknown database')
    return ''
  }
  if (!isKnown)
    throw unauthenticated(header ? 'Unknown database' : 'Requests without specified database are not allowed')
  return cluster.accounts.authenticate(headers.get('x-ydb-auth-ticket'))
}

/** Waits out a fault's delay, then throws its error, if it has one. */
async function strike(fault: Fault, node: Node, { signal, http: { stream } }: GrpcCall): Promise<void> {
  const { delayMs, status, grpcCode, cut, message = 'Injected fault' } = fault
  if (delayMs) await sleep(delayMs, undefined, { signal }).catch(() => Promise.reject(ConnectError.from(signal.reason)))
  if (status !== undefined) throw new Failure(statusOf(status), { message, code: fault.issueCode })
  if (grpcCode !== undefined) throw new ConnectError(message, grpcCode)
  if (!cut) return
  if (typeof fault.when === 'object') {
    // The answer to a ping shows that the client has received the messages before it.
    await new Promise((resolve) => stream.write(new Uint8Array(), resolve))
    await new Promise((resolve) => stream.session?.ping(resolve) ?? resolve(undefined))
  }
  // Resetting a stream inside an HTTP/2 callback makes Node use freed memory.
  await nextTurn()
  if (cut === 'connection') node.cutConnection(stream.session)
  else stream.close(constants.NGHTTP2_INTERNAL_ERROR)
  throw new ConnectError(message, Code.Canceled)
}

/** An injected status has the side effects of a real one on the session and transaction that the request names. */
function applyConsequences(cluster: Cluster, request: unknown, status: Status): void {
  const { sessionId = '', txId, txControl } = request as Record<string, never>
  const session = cluster.sessions.find(sessionId)
  if ([Status.BAD_SESSION, Status.SESSION_EXPIRED, Status.INTERNAL_ERROR].includes(status)) session?.close()
  const id = txId ?? (txControl as { txSelector?: { value?: string } } | undefined)?.txSelector?.value
  if (status !== Status.SESSION_BUSY && typeof id === 'string') session?.findTransaction(id)?.rollback()
}

/** The messages of one call, unary or not, with observation, authentication and faults around its handler. */
async function* respond(cluster: Cluster, node: Node, handler: AnyHandler, request: unknown, call: GrpcCall) {
  const { method, headers, trailers, signal } = call
  const observed = {
    ...{ service: method.parent.typeName, method: method.name, node: node.id, headers: Object.fromEntries(headers) },
    request: method.methodKind === 'bidi_streaming' ? undefined : request,
  }
  try {
    for (const observer of cluster.observers) observer(observed)
    const fault = cluster.faults.take(observed)
    const { when = 'before' } = fault ?? {}
    const strikeIf = async (isDue: boolean): Promise<void> => {
      if (!fault || !isDue) return
      await strike(fault, node, call).catch((error) => {
        if (error instanceof Failure) applyConsequences(cluster, request, error.status)
        throw error
      })
    }
    await strikeIf(when === 'before')
    if (signal.aborted || !node.running) throw new ConnectError('The call has ended', Code.Canceled)
    const user = admit(cluster, method, headers)
    cluster.schemaQuota?.admit(method.name)
    const result = await handler(request, { node, user, headers, trailers, signal })
    const limit = when === 'after' ? 0 : when === 'before' ? -1 : when.messages
    let sent = 0
    for await (const message of method.methodKind === 'unary' ? [result] : (result as AsyncIterable<unknown>)) {
      await strikeIf(limit === 0 && sent === 0)
      yield message
      await strikeIf(++sent === limit)
    }
  } catch (error) {
    yield failureResponse(method, error)
  }
}

export function createHandler(cluster: Cluster, node: Node, services: Service[]): RequestHandler {
  const routes = services.flatMap(({ descriptor, handlers }) =>
    Object.entries(handlers).map(
      ([name, handler]): Route => ({
        method: descriptor.method[name],
        respond: (request, call) => respond(cluster, node, handler as AnyHandler, request, call),
      }),
    ),
  )
  return grpcHandler(routes, cluster.quirks.has('gzipResponses'))
}
