// What Node, Deno and Bun have in common. They differ in how they make HTTP requests.
import { AsyncLocalStorage } from 'node:async_hooks'
import type { ConnectionOptions } from 'node:tls'
import { discover } from '../../ts/driver/discovery.js'
import type { CoreOptions } from '../../ts/driver/options.js'
import type { QueryPlatform } from '../../ts/query/bound.js'
import { SessionPool } from '../../ts/session/pool.js'
import type { SessionPlatform } from '../../ts/session/sources.js'
import type { Fetch } from '../../ts/transport/options.js'
import type { Transport } from '../../ts/transport/transport.js'
import type { HttpClient } from '../../ts/transport/web/http.js'
import { convert } from '../../ts/value/wrappers/containers.js'
import { withoutCallerContext } from './context.js'
import { Http2Transport } from './http2/transport.js'
import { backgroundTimer } from './timer.js'
import { tlsOptions } from './tls.js'

export interface HttpSettings {
  readonly tls: ConnectionOptions
  /** A URL, or `'env'`. */
  readonly proxy: string | undefined
  readonly connectTimeoutMs: number | undefined
}

/** One driver's HTTP connections. */
export interface HttpStack extends HttpClient {
  /** Trusts the system's authorities as well as the driver's, and shows no client certificate. */
  readonly fetchToken: Fetch
  close(): void | Promise<void>
}

function checkProxy({ proxy }: CoreOptions): void {
  if (proxy === undefined || proxy === 'env' || (/^https?:\/\//i.test(proxy) && URL.canParse(proxy))) return
  // The URL is not quoted, since it may hold a password.
  throw new TypeError("The proxy option must be an http:// or https:// URL, or 'env'")
}

function lazyTransport(load: () => Promise<Transport>): Transport {
  let loaded: Transport | undefined
  return {
    takesLightSignal: true,
    call: (call) =>
      loaded?.call(call) ??
      (async function* () {
        // Nobody returns from this during a wait: the driver cancels through the call's signal.
        loaded = await load()
        yield* loaded.call(call)
      })(),
  }
}

/** `loadHttp` and gRPC-web are loaded on first use, so that a program on native gRPC never pays for them. */
export function nativePlatform(
  loadHttp: (settings: HttpSettings) => Promise<HttpStack>,
): SessionPlatform & QueryPlatform {
  return {
    isolatesRequests: false,
    discover,
    SessionPool,
    wrapValue: convert,
    processId: String(process.pid),
    asyncContext: new AsyncLocalStorage(),
    backgroundTimer,
    network(options, telemetry) {
      checkProxy(options)
      const { fetch: own, proxy, connectTimeoutMs } = options
      const tls = tlsOptions(options.secureOptions)
      let loading: Promise<HttpStack> | undefined
      const stack = (): Promise<HttpStack> => {
        loading ??= withoutCallerContext(() => loadHttp({ tls, proxy, connectTimeoutMs }))
        return loading
      }
      const http: HttpClient = {
        fetch: async (url, init, idle) => (own ? own(url, init) : (await stack()).fetch(url, init, idle)),
        openSocket: async (url, protocol) => (await stack()).openSocket(url, protocol),
      }
      return {
        createTransport: (protocol, target) =>
          protocol === 'grpc'
            ? new Http2Transport(target, { ...options, tls, telemetry })
            : lazyTransport(async () => {
                const { webTransport } = await import('../../ts/transport/web/transport.js')
                return webTransport(target, http, options.maxMessageBytes)
              }),
        fetch: async (url, init) => (own ? own(url, init) : (await stack()).fetchToken(url, init)),
        close: () => loading?.then((loaded) => loaded.close()).catch(() => {}),
      }
    },
  }
}
