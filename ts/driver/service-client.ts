// Clients for any gRPC service, in the shape of nice-grpc's. The definition brings the codecs, so this only moves bytes.
import { type Abortable, noop } from '../base/async/abort.js'
import { Feed } from '../base/async/feed.js'
import { dispose } from '../base/async/scope.js'
import { detailOf, TransportError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import { callObserver } from '../telemetry/hooks.js'
import { tunnelled } from '../transport/web/websocket.js'
import { type BaseDriver, coreOf } from './driver.js'
import { Endpoint } from './endpoint.js'
import { headerText } from './headers.js'

interface Method<Request = never, Response = unknown> {
  readonly path: string
  readonly requestStream: boolean
  readonly responseStream: boolean
  requestSerialize(request: Request): Uint8Array
  responseDeserialize(bytes: Uint8Array): Response
}

type HeaderValue = string | Uint8Array
type Metadata = Iterable<readonly [string, HeaderValue | readonly HeaderValue[]]>

/** The options of one call of a `ServiceClient`. */
export interface ServiceCallOptions {
  signal?: AbortSignal | undefined
  /** Further headers: an object, a `Map`, or nice-grpc's `Metadata`. */
  metadata?: Metadata | Readonly<Record<string, string>> | undefined
  onHeader?(headers: ReadonlyMap<string, string>): void
  onTrailer?(trailers: ReadonlyMap<string, string>): void
}

/** A function for each method of a definition such as `@ydbjs/api` exports. Disposing ends a pinned connection. */
export type ServiceClient<Definition> = Disposable & {
  [Name in keyof Definition as Definition[Name] extends Method ? Name : never]: Definition[Name] extends Method<
    infer Request,
    infer Response
  >
    ? (
        request: Definition[Name]['requestStream'] extends true ? AsyncIterable<Request> : Request,
        options?: ServiceCallOptions,
      ) => Definition[Name]['responseStream'] extends true ? AsyncIterable<Response> : Promise<Response>
    : never
}

/** The node that a `ServiceClient` prefers. */
export interface ServiceTarget {
  nodeId: bigint | number
  /** Its address, which then need not be among those that discovery lists. */
  endpoint?: { host: string; port: number; sslTargetNameOverride?: string } | undefined
  /** Fails a call rather than send it to another node. */
  hard?: boolean | undefined
}

function headersOf(metadata: ServiceCallOptions['metadata'] = {}): Record<string, string> {
  const entries = Symbol.iterator in metadata ? [...metadata] : Object.entries(metadata)
  const text = (value: HeaderValue): string =>
    typeof value === 'string' ? headerText(value) : btoa(String.fromCharCode(...value))
  return Object.fromEntries(
    entries.map(([name, values]) => {
      if (!/^(?!grpc-|content-|te$)[\w.-]+$/i.test(name)) throw new TypeError(`Metadata cannot be named "${name}"`)
      return [name.toLowerCase(), [values].flat().map(text).join()]
    }),
  )
}

/** Not a generator, whose `return` would wait for the caller's next request. */
function serialized(requests: AsyncIterable<never>, method: Method): AsyncIterableIterator<Uint8Array> {
  const source = requests[Symbol.asyncIterator]()
  return {
    next: () => source.next().then((next) => (next.done ? next : { value: method.requestSerialize(next.value) })),
    return: async () => ((await source.return?.()) as never) ?? { done: true },
    [Symbol.asyncIterator]() {
      return this
    },
  }
}

/**
 * A client for any service, from a definition such as `@ydbjs/api` exports. Its calls use the driver's nodes,
 * credentials and transports. They are not retried, and the status inside a response is left to the caller.
 */
export function createClient<Definition extends object>(
  driver: BaseDriver,
  definition: Definition,
  target?: bigint | ServiceTarget,
): ServiceClient<Definition> {
  const core = coreOf(driver)
  const {
    nodeId,
    endpoint: address,
    hard,
  } = typeof target === 'object' ? target : ({ nodeId: target } as ServiceTarget)
  const { entry, createTransport } = core.cluster
  const { host = '', port = 0, sslTargetNameOverride: serverName } = address ?? {}
  let pinned = address && new Endpoint({ host, port, secure: entry.target.secure, serverName }, createTransport)
  const pin = {
    async close(): Promise<void> {
      const drained = pinned?.drain()
      pinned = undefined
      await drained
      core.resources.delete(pin)
    },
  }
  if (pinned) core.resources.add(pin)

  async function call(
    method: Method,
    request: never,
    options: ServiceCallOptions,
    take: (response: unknown) => unknown,
    left?: Abortable,
  ): Promise<void> {
    const { path, requestStream } = method
    // The driver's time limit is for work that ends by itself.
    const scope = core.openWork(options.signal, requestStream ? 0 : undefined)
    scope.follow(left)
    const tell = (listener: ServiceCallOptions['onHeader']) => (received: Readonly<Record<string, string>>) =>
      callObserver(listener ?? noop, new Map(Object.entries(received)))
    try {
      if (!pinned) await core.discovery?.ensure(scope)
      const wanted = pinned ?? core.cluster.find(Number(nodeId))
      if (hard && !wanted)
        throw new TransportError(GrpcCode.UNAVAILABLE, `Node ${nodeId} is not listed`, { sent: false })
      const context = {
        scope,
        endpoint: hard || !wanted?.banned ? wanted : undefined,
        headers: { ...headersOf(options.metadata), ...core.headers },
        onHeaders: tell(options.onHeader),
        onTrailers: tell(options.onTrailer),
      }
      const bytes = requestStream ? tunnelled(serialized(request, method)) : method.requestSerialize(request)
      if (method.responseStream) await core.call(path, bytes, context, (each) => take(method.responseDeserialize(each)))
      else take(method.responseDeserialize(await core.unary(path, bytes, context)))
    } catch (error) {
      // The mark makes it pass for nice-grpc's ClientError, which is what @ydbjs/retry looks for.
      if (error instanceof TransportError)
        Object.assign(error, { path, details: detailOf(error), '@@nice-grpc:ClientError': true })
      throw error
    } finally {
      core.closeScope(scope)
    }
  }

  const methods = Object.entries(definition as Record<string, Method>).filter(([, method]) => method?.path)
  if (methods.length === 0)
    throw new TypeError("createClient takes a service definition, such as those of '@ydbjs/api'")
  const calls = methods.map(([name, method]) => [
    name,
    (request: never, options: ServiceCallOptions = {}) =>
      method.responseStream
        ? new Feed((emit, left) => call(method, request, options, emit, left))
        : new Promise((resolve, reject) => call(method, request, options, resolve).catch(reject)),
  ])
  return { ...Object.fromEntries(calls), [dispose]: () => void pin.close() }
}
