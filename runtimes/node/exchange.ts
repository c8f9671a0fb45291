// One gRPC-web request on undici's lowest interface, which makes no stream and follows no redirect.
import { Buffer } from 'node:buffer'
import type { Socket } from 'node:net'
import type { Dispatcher } from 'undici'
import { noop, onAbort } from '../../ts/base/async/abort.js'
import type { HttpResponse } from '../../ts/transport/web/http.js'
import { isGrpcWeb, TRAILER_FLAG } from '../../ts/transport/web/response.js'
import { PushedBody, toResponse } from './body.js'

/** Requests by their bodies: undici shows a request's socket only on a diagnostics channel. */
const byBody = /* @__PURE__ */ new WeakMap<object, (socket: Socket) => void>()

/** The listener for `undici:client:sendHeaders`. */
export function noteSocket(message: unknown): void {
  const { request, socket } = message as { request: { body: object }; socket: Socket }
  byBody.get(request.body)?.(socket)
}

/** Once `idle` resolves, the request no longer keeps the process alive. */
export function exchange(
  dispatcher: Dispatcher,
  url: string,
  { headers, body: given, signal }: RequestInit,
  idle: Promise<void> | undefined,
): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    const { buffer, byteOffset, length } = given as Uint8Array
    const bytes = Buffer.from(buffer, byteOffset, length)
    let socket: Socket | undefined
    let controller: Dispatcher.DispatchController | undefined
    let speaksGrpc = false
    let gaveMessage: boolean | undefined
    const cancel = (): void => controller?.abort(new Error('The request was cancelled'))
    const body = new PushedBody({ pause: () => controller!.pause(), resume: () => controller!.resume(), cancel })
    let unsubscribe = noop
    const fail = (error: unknown): void => {
      unsubscribe()
      reject(error)
      body.fail(error)
    }
    unsubscribe = onAbort(signal ?? undefined, (reason) => {
      fail(reason)
      cancel()
    })
    byBody.set(bytes, (used) => {
      socket = used
      idle?.then(() => used.unref())
    })

    const pathAt = url.indexOf('/', 'https://'.length)
    // A socket that no longer holds the process open must not go on to serve another call.
    const reset = idle && true
    const fields = Object.fromEntries(headers as Headers)
    dispatcher.dispatch(
      { origin: url.slice(0, pathAt), path: url.slice(pathAt), method: 'POST', headers: fields, body: bytes, reset },
      {
        onRequestStart(started) {
          controller = started
          if (signal?.aborted) cancel()
        },
        onResponseStart(_, status, received) {
          if (status < 200) return
          speaksGrpc = status === 200 && isGrpcWeb(String(received['content-type']))
          resolve(toResponse(status, received, body))
        },
        onResponseData(_, chunk) {
          if (chunk.length === 0) return
          gaveMessage ??= speaksGrpc && chunk[0] < TRAILER_FLAG
          body.push(chunk)
        },
        onResponseEnd() {
          unsubscribe()
          body.end()
          // It may lead to a proxy that has lost its servers, or its place in DNS. The next one resolves the name again.
          if (!gaveMessage) socket?.destroy()
        },
        onResponseError: (_, error) => fail(error),
      },
    )
  })
}
