import { readSecureOptions } from '../../ts/auth/environ.js'
import type { EnvironmentOptions } from '../../ts/auth/host.js'
import type { SecureOptions } from '../../ts/transport/options.js'

export * from '../../ts/auth/index.js'

/** The TLS settings that the `YDB_SSL_` variables of `env` give, if any. */
export function getSecureOptionsFromEnviron(options?: EnvironmentOptions): SecureOptions | undefined {
  return readSecureOptions({}, options?.env)
}
