import { asyncDispose, dispose } from '../base/async/scope.js'
import { sharedByCopies, VERSION } from '../base/brand.js'
import { checkNumbers, YDBError } from '../base/errors.js'
import { GrpcCode } from '../base/status.js'
import { WhoAmIRequestSchema, WhoAmIResultSchema } from '../generated/ydb/discovery_pb.js'
import { hasGrpcCode } from '../retry/classify.js'
import type { EndpointStats } from './balancers.js'
import type { CallContext, CallOptions } from './context.js'
import { DriverCore, type PoolStats } from './core.js'
import { DISCOVERY_SERVICE } from './discovery.js'
import { BUILD_INFO, headerText } from './headers.js'
import { callOperation, encodeMessage, resultOf } from './operation.js'
import { type Operations, operations } from './operations.js'
import type { CoreOptions } from './options.js'
import type { Platform } from './platform.js'

/** A snapshot of a driver's endpoints and sessions. */
export interface DriverStats {
  readonly endpoints: readonly EndpointStats[]
  /** All the driver's session pools together. */
  readonly pool: PoolStats
}

/** The key of the method by which a library adds its name and version to what the driver tells the server. */
export const kRegisterLibrary: unique symbol = /* @__PURE__ */ Symbol.for('ydb-wasm.registerLibrary')

/** The options of `Driver.close`. */
export interface CloseOptions {
  /** How long running queries, transactions and buffered topic messages get to finish. New work is refused meanwhile. */
  graceMs?: number
}

/** Who the server takes the caller for. */
export interface Identity {
  readonly user: string
  readonly groups: readonly string[]
}

const cores = /* @__PURE__ */ sharedByCopies('cores', /* @__PURE__ */ new WeakMap<BaseDriver, DriverCore>())

/** The inside of a driver, for the service clients. */
export function coreOf(driver: BaseDriver): DriverCore {
  const core = cores.get(driver)
  if (!core) throw new TypeError(`Expected a Driver from 'ydb-wasm' ${VERSION}`)
  return core
}

async function identify(core: DriverCore, context: CallContext): Promise<Identity> {
  const request = encodeMessage(WhoAmIRequestSchema, { includeGroups: true })
  const operation = await callOperation(core, `${DISCOVERY_SERVICE}/WhoAmI`, request, context)
  const { user, groups } = resultOf(operation, WhoAmIResultSchema)
  return { user, groups }
}

/** What the `Driver` of every runtime has in common. Its settings are kept out of sight, since they hold secrets. */
export abstract class BaseDriver<Options extends CoreOptions = CoreOptions> implements Disposable, AsyncDisposable {
  /** The absolute path of the database. */
  readonly database: string
  /** Whether connections use TLS. */
  readonly isSecure: boolean
  /** Long operations on the server: poll, cancel, forget. */
  readonly operations: Operations
  /** The application's name, or an empty string. */
  readonly application: string
  /** A copy of the options that it was given. They may hold secrets, so the property is not enumerable. */
  declare readonly options: Readonly<Options>

  /** @internal */
  constructor(connectionString: string, options: Options, platform: Platform) {
    const core = new DriverCore(connectionString, options, platform)
    cores.set(this, core)
    this.database = core.database
    this.isSecure = core.cluster.entry.target.secure
    this.operations = operations(core)
    this.application = core.options.application ?? ''
    Object.defineProperty(this, 'options', { value: { ...options }, writable: true, configurable: true })
  }

  /** The current token, or an empty string for anonymous access. */
  get token(): Promise<string> {
    const core = coreOf(this)
    return Promise.resolve(core.detached(() => core.authenticator.token()))
  }

  /** Connects now and throws if it cannot. Calling it is optional: the first query connects by itself. */
  async ready(signal?: AbortSignal): Promise<void> {
    const core = coreOf(this)
    const limitMs = core.options['ydb.sdk.ready_timeout_ms']
    // Whoever sets the limit means to wait that long, as for a server that is still starting.
    const retry = limitMs ? { maxAttempts: Number.POSITIVE_INFINITY } : undefined
    const connected = core.run({ signal, timeoutMs: limitMs ?? 30_000, idempotent: true, retry }, async (context) => {
      if (core.discovery) return core.discovery.ensure(context.scope)
      // A refused login is a YDBError too, and must not pass for an answer below.
      await core.authenticator.token(context.scope)
      await identify(core, context).catch((error: unknown) => {
        // Any answer shows that the server is there; not all of them will name an anonymous caller.
        if (!(error instanceof YDBError || hasGrpcCode(error, GrpcCode.UNIMPLEMENTED))) throw error
      })
    })
    await connected.catch((error: Error | undefined) => {
      // The last failure says what to fix, and the timeout does not.
      throw (error?.name === 'TimeoutError' && error.cause) || error
    })
  }

  /** Asks the server whom the credentials stand for. */
  whoAmI(options?: CallOptions): Promise<Identity> {
    const core = coreOf(this)
    return core.run({ idempotent: true, ...options }, (context) => identify(core, context))
  }

  [kRegisterLibrary](name: string, version: string): void {
    const { headers } = coreOf(this)
    const libraries = new Set(headers[BUILD_INFO].split(';')).add(headerText(`${name}/${version}`).replaceAll(';', ''))
    headers[BUILD_INFO] = [...libraries].join(';')
  }

  stats(): DriverStats {
    const core = coreOf(this)
    const pool = { size: 0, idle: 0, busy: 0, creating: 0, waiting: 0, maxSize: 0 }
    for (const resource of core.resources) {
      for (const [name, count] of Object.entries(resource.poolStats?.() ?? {})) pool[name as keyof PoolStats] += count
    }
    return { endpoints: core.cluster.stats(), pool }
  }

  /** Aborts the work in flight, deletes the sessions and closes every connection. Only a bad option makes it throw. */
  close(options?: CloseOptions): Promise<void> {
    checkNumbers(Object(options), 0, 'graceMs')
    return coreOf(this).close(options?.graceMs)
  }

  [dispose](): void {
    void this.close()
  }

  [asyncDispose](): Promise<void> {
    return this.close()
  }
}
