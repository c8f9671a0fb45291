import type { ConnectionOptions } from 'node:tls'
import { socketUrl } from '../../ts/transport/web/http.js'
import { detachedStack, failRequest, fetchInBackground, tokenTls } from './http.js'
import type { HttpSettings, HttpStack } from './native.js'

/** What a runtime's own `fetch` and `WebSocket` take beyond the standard. */
export interface Extensions {
  readonly init: object
  close?(): void
}

/** HTTP on the runtime's own `fetch` and `WebSocket`, which follow the proxy variables by themselves. */
export function fetchStack(
  { tls, proxy }: HttpSettings,
  extend: (tls: ConnectionOptions, proxy: string | undefined) => Extensions,
  forTokens = tokenTls,
): HttpStack {
  const proxyUrl = proxy === 'env' ? undefined : proxy
  const gateway = extend(tls, proxyUrl)
  let tokens: Extensions | undefined
  let failing = false
  return detachedStack({
    async fetch(url, init, idle) {
      const direct = idle && proxy === undefined
      // There is no handle on a socket that answered with an error, but the next request can be the last on its own.
      if (failing) (init.headers as Headers).set('connection', 'close')
      const sending = direct ? fetchInBackground(url, init, tls, idle) : fetch(url, { ...init, ...gateway.init })
      const response = await sending.catch((error: unknown) => failRequest(url, error))
      failing = response.status !== 200 || response.headers.has('grpc-status')
      return response
    },
    fetchToken(url, init) {
      tokens ??= extend(forTokens(tls), proxyUrl)
      return fetch(url, { ...init, ...tokens.init })
    },
    openSocket: (url, protocol) => new WebSocket(socketUrl(url), { protocols: [protocol], ...gateway.init } as never),
    close() {
      gateway.close?.()
      tokens?.close?.()
    },
  })
}
