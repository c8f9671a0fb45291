import { checkNumbers } from '../base/errors.js'
import { ASSUMED_LIFE_MS } from './cache.js'
import { isToken, type TokenRequest, type TokenServiceOptions, TokenServiceProvider } from './service.js'
import { checkedTokenText, checkedUrl } from './settings.js'

const DEFAULT_ENDPOINT = 'http://169.254.169.254/computeMetadata/v1/instance/service-accounts/default/token'

/** The options of `MetadataCredentialsProvider`. */
export interface MetadataCredentials extends TokenServiceOptions {
  /** The token's URL. Default: that of Yandex Cloud's virtual machines and functions. */
  endpoint?: string | undefined
  /** The `Metadata-Flavor` header. Default `Google`. */
  flavor?: string | undefined
  /** The limit for one request. Outside a cloud the address is often silent. Default 3 s. */
  timeoutMs?: number
}

const read: TokenRequest['read'] = ({ access_token: token, expires_in: seconds }, askedAt) => {
  if (!isToken(token)) return 'has no access_token'
  const lifeMs = seconds == null ? ASSUMED_LIFE_MS : Number(seconds) * 1000
  return lifeMs >= 0 ? { token, expiresAt: askedAt + lifeMs } : 'has a malformed expires_in'
}

/** Gets the token of the service account that a cloud machine or function runs as. */
export class MetadataCredentialsProvider extends TokenServiceProvider {
  constructor(options: MetadataCredentials = {}) {
    checkNumbers(options, 1, 'timeoutMs')
    const url = checkedUrl(options.endpoint ?? DEFAULT_ENDPOINT, 'The metadata endpoint')
    const headers = { 'Metadata-Flavor': checkedTokenText(options.flavor ?? 'Google', 'The metadata flavor') }
    const request = { url, init: { headers }, timeoutMs: options.timeoutMs ?? 3000, secrets: [], read }
    super('metadata', options, async () => request)
  }
}
