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
  return detachedStack({
    fetch(url, init, idle) {
      const direct = idle && proxy === undefined
      const sending = direct ? fetchInBackground(url, init, tls, idle) : fetch(url, { ...init, ...gateway.init })
      return sending.catch((error: unknown) => failRequest(url, error))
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
