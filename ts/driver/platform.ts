import type { Telemetry } from '../telemetry/hooks.js'
import type { Fetch } from '../transport/options.js'
import type { Transport, TransportTarget } from '../transport/transport.js'
import type { discover } from './discovery.js'
import type { CoreOptions } from './options.js'

/** The part of `AsyncLocalStorage` that lets the outer `sql` find the transaction around it. */
export interface AsyncContext<Store = readonly Enclosing[]> {
  run<T>(store: Store | undefined, work: () => T): T
  getStore(): Store | undefined
}

/** A transaction around the running code, as far as the driver knows it. */
interface Enclosing {
  readonly core: object
  readonly state: string
}

/** What a runtime gives one driver. Nothing may touch the network or set a timer before it is used. */
export interface Network {
  /** Throws at once for a protocol that the runtime cannot carry. */
  createTransport(protocol: 'grpc' | 'grpc-web', target: TransportTarget): Transport
  /** For token requests. */
  readonly fetch: Fetch
  close(): void | Promise<void>
}

/** What the driver needs of a runtime. Each folder of `runtimes/` supplies one. */
export interface Platform {
  /** True where one request's streams, timers and pending promises must never serve another, as on Workers. */
  readonly isolatesRequests: boolean
  /** A runtime that isolates requests leaves it out, and so out of its bundles. */
  readonly discover?: typeof discover
  readonly processId: string | undefined
  readonly asyncContext: AsyncContext | undefined
  network(options: CoreOptions, telemetry: Telemetry | undefined): Network
  /** Sets a timer that does not keep the process alive, and returns the function that cancels it. */
  backgroundTimer(callback: () => void, delayMs: number): () => void
}
