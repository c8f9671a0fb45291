// The settings of connections, which the transports and the token services read.

type Pem = string | Uint8Array

/** TLS settings. PEM may be text or the bytes of a file. Other options of `tls.connect` are passed on. */
export interface SecureOptions {
  /** The certificate authorities to trust, in place of the system's. */
  ca?: Pem | Pem[] | undefined
  /** A client certificate. */
  cert?: Pem | Pem[] | undefined
  /** Its private key. */
  key?: Pem | (Pem | object)[] | undefined
  passphrase?: string | undefined
  /** The name to verify the server's certificate against, if not the host. */
  servername?: string | undefined
  rejectUnauthorized?: boolean | undefined
}

/** The timing of native gRPC connections. */
export interface ConnectionOptions {
  /** The limit for connecting to one address. Default 5 s. */
  connectTimeoutMs?: number
  /** How long a connection may be silent before it is pinged. Default 10 s. */
  pingIntervalMs?: number
  /** How long a ping may go unanswered before the connection counts as lost. Default 10 s. */
  pingTimeoutMs?: number
}

/** The part of `fetch` that this package uses. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>
