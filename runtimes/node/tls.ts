import { type ConnectionOptions, createSecureContext } from 'node:tls'
import { messageOf } from '../../ts/base/errors.js'
import { normalizePem } from '../../ts/base/text.js'
import type { SecureOptions } from '../../ts/transport/options.js'

/** The user's TLS settings for `node:tls`, checked now so that a mistake is named before any connection. */
export function tlsOptions(given: SecureOptions | undefined, option = 'secureOptions'): ConnectionOptions {
  if (given === undefined) return {}
  const options: Record<string, unknown> = Object.fromEntries(
    Object.entries(given).filter(([, value]) => value !== undefined),
  )
  for (const name of ['ca', 'cert', 'key'] as const) {
    const clean = (pem: unknown): unknown =>
      typeof pem === 'string' || pem instanceof Uint8Array ? normalizePem(pem, `${option}.${name}`) : pem
    const value = given[name]
    if (value !== undefined) options[name] = Array.isArray(value) ? value.map(clean) : clean(value)
  }
  if ((given.cert === undefined) !== (given.key === undefined)) {
    throw new TypeError('A client certificate needs both secureOptions.cert and secureOptions.key')
  }
  try {
    if (given.cert !== undefined) createSecureContext(options)
  } catch (error) {
    throw new TypeError(`Cannot use ${option}.cert with its key and passphrase: ${messageOf(error)}`)
  }
  return options
}
