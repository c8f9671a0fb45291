import { MAX_TIMER_MS } from '../../ts/base/async/abort.js'
import type { AsyncContext, Platform } from '../../ts/driver/platform.js'
import type { Fetch } from '../../ts/transport/options.js'
import { type HttpClient, socketUrl } from '../../ts/transport/web/http.js'
import { webTransport } from '../../ts/transport/web/transport.js'

interface AsyncHooks {
  AsyncLocalStorage?: new () => AsyncContext
}

/** Vercel has it as a global, and Workers with `nodejs_compat` as a built-in that needs no import. */
function findAsyncContext(): AsyncContext | undefined {
  const host = globalThis as AsyncHooks & { process?: { getBuiltinModule?(name: string): AsyncHooks | undefined } }
  const Storage = host.AsyncLocalStorage ?? host.process?.getBuiltinModule?.('async_hooks')?.AsyncLocalStorage
  return Storage && new Storage()
}

/** On Workers a WebSocket can come from `fetch`, which is the only way through a service binding. */
async function upgrade(send: Fetch, url: string, protocol: string): Promise<WebSocket> {
  const response = await send(url, { headers: { upgrade: 'websocket', 'sec-websocket-protocol': protocol } })
  const { webSocket, status } = response as Response & { webSocket?: WebSocket & { accept(): void } }
  if (!webSocket) throw new Error(`the answer was HTTP ${status}`)
  webSocket.accept()
  return webSocket
}

export const platform: Platform = {
  isolatesRequests: true,
  processId: undefined,
  asyncContext: /* @__PURE__ */ findAsyncContext(),
  backgroundTimer(callback, delayMs) {
    const timer = setTimeout(callback, Math.min(delayMs, MAX_TIMER_MS))
    return () => clearTimeout(timer)
  },
  network({ fetch: own, proxy, secureOptions, maxMessageBytes }) {
    const send: Fetch = (url, init) => (own ?? fetch)(url, init)
    const http: HttpClient = {
      fetch: send,
      openSocket: (url, protocol) =>
        'WebSocketPair' in globalThis ? upgrade(send, url, protocol) : new WebSocket(socketUrl(url), protocol),
    }
    return {
      createTransport(protocol, target) {
        if (protocol === 'grpc') {
          throw new TypeError(
            'This runtime cannot speak native gRPC. Run a gateway (`ydb-wasm gateway`) and connect to its http:// or https:// address',
          )
        }
        if (!own && (proxy || Object.values(secureOptions ?? {}).some(Boolean))) {
          throw new TypeError('This runtime cannot apply the proxy and secureOptions options; pass a fetch that does')
        }
        return webTransport(target, http, maxMessageBytes)
      },
      fetch: send,
      close() {},
    }
  },
}
