import type { SessionPool } from '../session/pool.js'
import type { Telemetry } from '../telemetry/hooks.js'
import type { Transport, TransportTarget } from '../transport/transport.js'
import type { Type, Value } from '../value/index.js'
import type { Discovery } from './discovery.js'
import type { DriverOptions, Fetch } from './options.js'

/** The part of `AsyncLocalStorage` that lets the outer `sql` find the transaction around it. */
export interface AsyncContext<Store> {
  run<T>(store: Store, work: () => T): T
  getStore(): Store | undefined
}

/** What a runtime gives one driver. Nothing may touch the network or set a timer before it is used. */
export interface Network {
  /** Throws at once for a protocol that the runtime cannot carry. */
  createTransport(protocol: 'grpc' | 'grpc-web', target: TransportTarget): Transport
  /** For token requests. */
  readonly fetch: Fetch
  close(): void | Promise<void>
}

/** All that differs between runtimes. Each folder of `runtimes/` supplies one. */
export interface Platform {
  /** True where one request's streams, timers and pending promises must never serve another, as on Workers. */
  readonly isolatesRequests: boolean
  /** What keeps state between requests. A runtime that isolates them leaves it out, and so out of its bundles. */
  readonly shared?: { readonly Discovery: typeof Discovery; readonly SessionPool: typeof SessionPool }
  /** Makes the wrappers that a query's `parameters` gives. Where bundle size counts, they are left out too. */
  readonly wrapValue?: (type: Type, plain: unknown) => Value
  readonly processId: string | undefined
  readonly asyncContext: AsyncContext<unknown> | undefined
  network(options: DriverOptions, telemetry: Telemetry | undefined): Network
  /** Sets a timer that does not keep the process alive, and returns the function that cancels it. */
  backgroundTimer(callback: () => void, delayMs: number): () => void
}
