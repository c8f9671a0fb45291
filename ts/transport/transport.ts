import { detailOf, TransportError } from '../base/errors.js'

/** One gRPC call, as bytes. */
export interface TransportCall {
  /** Such as `/Ydb.Query.V1.QueryService/ExecuteQuery`. */
  readonly method: string
  /** Lower-case names and printable ASCII values. They include the token. */
  readonly headers: Readonly<Record<string, string>>
  /** One encoded message, or for a bidirectional call a stream of them, whose end half-closes the call. */
  readonly request: Uint8Array | AsyncIterable<Uint8Array>
  /** Cancels the call, which then fails with the signal's reason. */
  readonly signal?: AbortSignal | undefined
  /** The time left, to pass to the server as `grpc-timeout`. The caller enforces it through `signal`. */
  readonly timeoutMs?: number | undefined
  /** Once its first message has come, this call should not keep the process alive. */
  readonly background?: boolean | undefined
  /** Receives the response's headers before its first message, if the transport can see any. */
  readonly onHeaders?: ((headers: Readonly<Record<string, string>>) => void) | undefined
  /** Receives the trailers before the responses end. Repeated values are joined by commas. */
  readonly onTrailers?: ((trailers: Readonly<Record<string, string>>) => void) | undefined
}

/** Carries calls to one endpoint. It knows nothing of protobuf or YDB. */
export interface Transport {
  /**
   * Makes the call and gives its encoded response messages, which then belong to the caller. The iteration ends on
   * gRPC status OK and throws a `TransportError` on anything else. Leaving it early cancels the call.
   */
  call(call: TransportCall): AsyncIterable<Uint8Array>
  /** Releases connections. The driver calls it when it no longer has a call on this transport. */
  close?(): void | Promise<void>
  /** @internal It only ever passes `signal` to `onAbort`, so a `LightSignal` will do. */
  readonly takesLightSignal?: boolean
}

/**
 * A user's transport may fail many calls with one error object. Each gets a copy, since the note that one of them
 * is safe to repeat is kept on its error, and must not let another's write be applied twice.
 */
export function withSeparateErrors(transport: Transport): Transport {
  return {
    async *call(call) {
      try {
        yield* transport.call(call)
      } catch (cause) {
        if (!(cause instanceof TransportError && cause.sent)) throw cause
        throw new TransportError(cause.code, detailOf(cause), { cause })
      }
    },
    close: () => transport.close?.(),
  }
}

/** The endpoint that a transport is made for. */
export interface TransportTarget {
  /** A name or an IP address, without brackets. */
  readonly host: string
  readonly port: number
  readonly secure: boolean
  /** Addresses to dial in place of resolving `host`. */
  readonly addresses?: readonly string[] | undefined
  /** The name to verify the server's certificate against, if not `host`. */
  readonly serverName?: string | undefined
}

/** `host:port`, with an IPv6 address in brackets. */
export function authorityOf({ host, port }: Pick<TransportTarget, 'host' | 'port'>): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`
}
