import { subscribe } from 'node:diagnostics_channel'
import type { ConnectionOptions } from 'node:tls'
import type * as Undici from 'undici'
import { messageOf } from '../../ts/base/errors.js'
import { socketUrl } from '../../ts/transport/web/http.js'
import { withoutCallerContext } from './context.js'
import { exchange, noteSocket } from './exchange.js'
import { detachedStack, failRequest, tokenTls } from './http.js'
import type { HttpSettings, HttpStack } from './native.js'

/** HTTP/1.1 has no ping, so it falls to TCP to notice a dead peer. */
const TCP_KEEPALIVE_MS = 10_000

let loading: Promise<typeof Undici> | undefined

async function load(): Promise<typeof Undici> {
  const { default: undici } = await import('undici')
  subscribe('undici:client:sendHeaders', noteSocket)
  return undici as unknown as typeof Undici
}

function createDispatcher(undici: typeof Undici, settings: HttpSettings, tls: ConnectionOptions): Undici.Dispatcher {
  const { proxy, connectTimeoutMs = 5000 } = settings
  const connect = {
    ...tls,
    timeout: connectTimeoutMs,
    keepAliveInitialDelay: TCP_KEEPALIVE_MS,
  } as Undici.buildConnector.BuildOptions
  // Time limits are the caller's: a long query or a session's stream is silent for as long as it likes.
  const options = { connect, requestTls: connect, headersTimeout: 0, bodyTimeout: 0 }
  if (proxy === undefined) return new undici.Agent(options)
  const tunnelled = {
    ...options,
    proxyTls: { timeout: connectTimeoutMs, keepAliveInitialDelay: TCP_KEEPALIVE_MS },
    // Waiting for the proxy's tunnel is part of connecting.
    clientFactory: (origin: URL, given: object) =>
      new undici.Pool(origin, { ...given, headersTimeout: connectTimeoutMs }),
  } as Omit<Undici.ProxyAgent.Options, 'uri'>
  return proxy === 'env' ? new undici.EnvHttpProxyAgent(tunnelled) : new undici.ProxyAgent({ ...tunnelled, uri: proxy })
}

/**
 * undici is CommonJS, so it does not load from an ES module bundle that defines no `require`.
 * The copy inside Node then does all that needs no settings.
 */
function builtInStack({ proxy, tls }: HttpSettings, cause: unknown): HttpStack {
  const unavailable = new Error(`Cannot load undici; keep it out of the bundle: ${messageOf(cause)}`, { cause })
  if (proxy !== undefined || Object.keys(tls).length > 0) throw unavailable
  return {
    fetch: (url, init) => fetch(url, init).catch((error: unknown) => failRequest(url, error)),
    fetchToken: (url, init) => fetch(url, init),
    openSocket(url, protocol) {
      if (typeof WebSocket === 'undefined') throw unavailable
      return new WebSocket(socketUrl(url), protocol)
    },
    close() {},
  }
}

export async function undiciStack(settings: HttpSettings): Promise<HttpStack> {
  let undici: typeof Undici
  try {
    loading ??= withoutCallerContext(load)
    undici = await loading
  } catch (cause) {
    return detachedStack(builtInStack(settings, cause))
  }
  const dispatcher = createDispatcher(undici, settings, settings.tls)
  let tokenDispatcher: Undici.Dispatcher | undefined
  return detachedStack({
    fetch: (url, init, idle) =>
      exchange(dispatcher, url, init, idle).catch((error: unknown) => failRequest(url, error)),
    fetchToken(url, init) {
      tokenDispatcher ??= createDispatcher(undici, settings, tokenTls(settings.tls))
      return undici.fetch(url, { ...(init as Undici.RequestInit), dispatcher: tokenDispatcher }) as never
    },
    openSocket: (url, protocol) => new undici.WebSocket(socketUrl(url), { protocols: protocol, dispatcher }) as never,
    async close() {
      await Promise.all([dispatcher.destroy(), tokenDispatcher?.destroy()])
    },
  })
}
