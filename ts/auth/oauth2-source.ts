import { isBytes } from '../base/bytes.js'
import { isJwtAlgorithm, type JwtAlgorithm, jwtSigner } from './jwt.js'
import { checkedTokenText, type Settings } from './settings.js'

/** A token to exchange that the application already has. */
export interface OAuth2FixedToken {
  type?: 'FIXED'
  /** A function is called for each exchange, which suits a file that is rotated. */
  token: string | (() => string | Promise<string>)
  /** Such as `urn:ietf:params:oauth:token-type:jwt`. */
  tokenType: string
}

/** A JWT that is signed anew for each exchange. The short names are those of its header and claims. */
export interface OAuth2SignedToken {
  type?: 'JWT'
  alg: JwtAlgorithm
  /** PEM in PKCS#8, PKCS#1 or SEC1 form. For HS algorithms the secret, as base64 or bytes. */
  privateKey: string | Uint8Array
  kid?: string
  iss?: string
  sub?: string
  aud?: string | readonly string[]
  jti?: string
  /** Its life: seconds, or text such as `'1h30m'`. Default one hour. */
  ttl?: number | string
}

/** The subject or the actor of an exchange. */
export interface ExchangedToken {
  readonly type: string
  get(): Promise<string>
}

const SECONDS: Record<string, number> = { ms: 0.001, s: 1, m: 60, h: 3600, d: 86_400 }

function readTtl(settings: Settings): number {
  const text = String(settings.value('ttl') ?? '1h').trim()
  let seconds = 0
  const rest = (/^[\d.]+$/.test(text) ? `${text}s` : text).replace(/(\d*\.?\d+) *(ms|[smhd]) */g, (_, count, unit) => {
    seconds += count * SECONDS[unit]
    return ''
  })
  if (rest || !(seconds > 0))
    throw new TypeError(`${settings.name('ttl')} must be a positive time such as 1h30m or 90s`)
  return seconds
}

function fixedToken(settings: Settings): ExchangedToken {
  const type = settings.required('token-type', 'tokenType')
  const given = settings.value('token')
  const what = settings.name('token')
  if (typeof given === 'function') return { type, get: async () => checkedTokenText(await given(), what) }
  const token = checkedTokenText(given, what)
  return { type, get: async () => token }
}

function signedToken(settings: Settings): ExchangedToken {
  const alg = settings.required('alg').toUpperCase()
  if (!isJwtAlgorithm(alg)) throw new TypeError(`${settings.name('alg')} must be RS, PS, ES or HS with 256, 384 or 512`)
  const keyNames = ['private-key', 'privateKey']
  const given = settings.value(...keyNames)
  const key = isBytes(given) ? given : settings.required(...keyNames)
  const sign = jwtSigner(alg, key, settings.optional('kid'), settings.name(...keyNames))
  const [iss, sub, jti] = ['iss', 'sub', 'jti'].map((name) => settings.optional(name))
  const audience = settings.list('aud')
  const claims = { iss, sub, aud: audience.length > 1 ? audience : audience[0], jti }
  const ttl = readTtl(settings)
  return { type: 'urn:ietf:params:oauth:token-type:jwt', get: () => sign(claims, ttl) }
}

export function exchangedToken(settings: Settings): ExchangedToken {
  const type = settings.optional('type')?.toUpperCase() ?? (settings.value('alg') ? 'JWT' : 'FIXED')
  if (type === 'FIXED') return fixedToken(settings)
  if (type === 'JWT') return signedToken(settings)
  throw new TypeError(`${settings.name('type')} must be FIXED or JWT`)
}
