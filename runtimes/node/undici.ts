import { Buffer } from 'node:buffer'
import { subscribe } from 'node:diagnostics_channel'
import type { Socket } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import type * as Undici from 'undici'
import { messageOf } from '../../ts/base/errors.js'
import { socketUrl } from '../../ts/transport/web/http.js'
import { failRequest, tokenTls, toResponse } from './http.js'
import type { HttpSettings, HttpStack } from './native.js'

/** Background requests by their bodies: undici shows a request's socket only on a diagnostics channel. */
const idleByBody = /* @__PURE__ */ new WeakMap<object, Promise<void>>()
let loading: Promise<typeof Undici> | undefined

async function load(): Promise<typeof Undici> {
  const { default: undici } = await import('undici')
  subscribe('undici:client:sendHeaders', (message) => {
    const { request, socket } = message as { request: { body: object }; socket: Socket }
    idleByBody.get(request.body)?.then(() => socket.unref())
  })
  return undici as unknown as typeof Undici
}

function createDispatcher(undici: typeof Undici, settings: HttpSettings, tls: ConnectionOptions): Undici.Dispatcher {
  const { proxy, connectTimeoutMs = 5000 } = settings
  const connect = { ...tls, timeout: connectTimeoutMs } as Undici.buildConnector.BuildOptions
  // Time limits are the caller's: a long query or a session's stream is silent for as long as it likes.
  const options = { connect, requestTls: connect, headersTimeout: 0, bodyTimeout: 0 }
  if (proxy === undefined) return new undici.Agent(options)
  return proxy === 'env' ? new undici.EnvHttpProxyAgent(options) : new undici.ProxyAgent({ ...options, uri: proxy })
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
    loading ??= load()
    undici = await loading
  } catch (cause) {
    return builtInStack(settings, cause)
  }
  const dispatcher = createDispatcher(undici, settings, settings.tls)
  let tokenDispatcher: Undici.Dispatcher | undefined
  return {
    // `request` does less per chunk than `fetch`, and never follows a redirect.
    async fetch(url, { headers, body, signal }, idle) {
      const { buffer, byteOffset, length } = body as Uint8Array
      const bytes = Buffer.from(buffer, byteOffset, length)
      if (idle) idleByBody.set(bytes, idle)
      // A socket that no longer holds the process open must not go on to serve another call.
      const reset = idle && true
      const response = await undici
        .request(url, { dispatcher, method: 'POST', headers: headers as Headers, body: bytes, signal, reset })
        .catch((error: unknown) => failRequest(url, error))
      return toResponse(response.statusCode, response.headers, response.body)
    },
    fetchToken(url, init) {
      tokenDispatcher ??= createDispatcher(undici, settings, tokenTls(settings.tls))
      return undici.fetch(url, { ...(init as Undici.RequestInit), dispatcher: tokenDispatcher }) as never
    },
    openSocket: (url, protocol) => new undici.WebSocket(socketUrl(url), { protocols: protocol, dispatcher }) as never,
    async close() {
      await Promise.all([dispatcher.destroy(), tokenDispatcher?.destroy()])
    },
  }
}
