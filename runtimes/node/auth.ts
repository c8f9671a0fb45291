// `ydb-wasm/auth` for Node, Deno and Bun: the portable providers, with files and the process's environment.
import { readFileSync } from 'node:fs'
import tls from 'node:tls'
import { EnvironCredentialsProvider as Environ, readSecureOptions } from '../../ts/auth/environ.js'
import type { EnvironmentOptions, Host } from '../../ts/auth/host.js'
import { OAuth2CredentialsProvider as OAuth2 } from '../../ts/auth/oauth2.js'
import { ServiceAccountCredentialsProvider as ServiceAccount } from '../../ts/auth/service-account.js'
import type { SecureOptions } from '../../ts/transport/options.js'

export * from '../../ts/auth/index.js'

const host: Host = {
  get env() {
    return process.env
  },
  readFile: (path) => readFileSync(path),
  rootCertificates: () => tls.rootCertificates,
}

/** Exchanges a JWT, signed with a service account's key, for an IAM token. */
export class ServiceAccountCredentialsProvider extends ServiceAccount {
  /** @internal */
  static override readonly host = host
}

/** Gets a bearer token by OAuth 2.0 token exchange. */
export class OAuth2CredentialsProvider extends OAuth2 {
  /** @internal */
  static override readonly host = host
}

/** Chooses credentials by environment variables, read once when it is made. With none set it is anonymous. */
export class EnvironCredentialsProvider extends Environ {
  /** @internal */
  static override readonly host = host
}

/** The TLS settings that the `YDB_SSL_` variables give, if any. */
export function getSecureOptionsFromEnviron(options?: EnvironmentOptions): SecureOptions | undefined {
  return readSecureOptions(host, options?.env)
}
