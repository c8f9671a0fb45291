import { INSPECT } from '../base/brand.js'
import { normalizePem } from '../base/text.js'
import type { SecureOptions } from '../transport/options.js'
import { AccessTokenCredentialsProvider, AnonymousCredentialsProvider } from './fixed.js'
import { Environment, type EnvironmentOptions, type Host } from './host.js'
import { MetadataCredentialsProvider } from './metadata.js'
import { OAUTH2_VARIABLE, OAuth2CredentialsProvider } from './oauth2.js'
import { type CredentialsContext, CredentialsProvider } from './provider.js'
import type { TokenServiceOptions } from './service.js'
import { SERVICE_ACCOUNT_VARIABLE, ServiceAccountCredentialsProvider } from './service-account.js'
import { checkedTokenText, checkedUrl } from './settings.js'
import { StaticCredentialsProvider } from './static.js'

/** The options of `EnvironCredentialsProvider`. */
export interface EnvironCredentialsOptions extends EnvironmentOptions, TokenServiceOptions {}

const PYTHON_LOGIN = ['YDB_USER', 'YDB_PASSWORD'] as const
const JS_LOGIN = ['YDB_STATIC_CREDENTIALS_USER', 'YDB_STATIC_CREDENTIALS_PASSWORD'] as const
const TOKEN = 'YDB_ACCESS_TOKEN_CREDENTIALS'

function login(env: Environment, [user, password]: readonly [string, string]): CredentialsProvider {
  return new StaticCredentialsProvider({ username: env.text(user)!, password: env.trimmed(password) ?? '' })
}

function metadata(env: Environment, { fetch }: TokenServiceOptions): CredentialsProvider {
  const name = 'YDB_METADATA_CREDENTIALS_ENDPOINT'
  const endpoint = env.text(name) && checkedUrl(env.text(name), name)
  return new MetadataCredentialsProvider({ endpoint, flavor: env.text('YDB_METADATA_CREDENTIALS_FLAVOR'), fetch })
}

function choose(env: Environment, options: TokenServiceOptions): CredentialsProvider | undefined {
  if (env.text(SERVICE_ACCOUNT_VARIABLE)) {
    return new ServiceAccountCredentialsProvider(env.settings(SERVICE_ACCOUNT_VARIABLE), options)
  }
  if (env.text(PYTHON_LOGIN[0])) return login(env, PYTHON_LOGIN)
  if (env.flag('YDB_ANONYMOUS_CREDENTIALS')) return new AnonymousCredentialsProvider()
  if (env.flag('YDB_METADATA_CREDENTIALS')) return metadata(env, options)
  if (env.text(TOKEN)) return new AccessTokenCredentialsProvider({ token: checkedTokenText(env.text(TOKEN), TOKEN) })
  if (env.text(OAUTH2_VARIABLE)) return new OAuth2CredentialsProvider(env.settings(OAUTH2_VARIABLE), options)
  if (env.text(JS_LOGIN[0])) return login(env, JS_LOGIN)
  for (const [user, password] of [PYTHON_LOGIN, JS_LOGIN]) {
    if (env.trimmed(password)) throw new TypeError(`${password} is set, but ${user} is not`)
  }
  return undefined
}

function readPem(env: Environment, name: string): string | undefined {
  const text = env.text(name)
  if (text && env.text(`${name}_FILE`)) throw new TypeError(`Both ${name} and ${name}_FILE are set; keep one`)
  const pem = text ?? env.file(`${name}_FILE`)
  return pem && normalizePem(pem, text ? name : `${name}_FILE`)
}

/** This variable adds to the authorities that are trusted, whereas `ca` replaces them. */
function withExtraAuthorities(env: Environment, host: Host): string[] | undefined {
  const extra = host.rootCertificates && env.file('NODE_EXTRA_CA_CERTS')
  return extra && [...host.rootCertificates!(), normalizePem(extra, 'NODE_EXTRA_CA_CERTS')]
}

/** The TLS settings that the `YDB_SSL_` variables give, if any. */
export function readSecureOptions(host: Host, variables: object | undefined): SecureOptions | undefined {
  const env = new Environment(host, variables)
  const ca = readPem(env, 'YDB_SSL_ROOT_CERTIFICATES') ?? withExtraAuthorities(env, host)
  const cert = readPem(env, 'YDB_SSL_CERTIFICATE')
  const key = readPem(env, 'YDB_SSL_PRIVATE_KEY')
  if (!cert !== !key) {
    throw new TypeError(
      'A client certificate needs both YDB_SSL_CERTIFICATE and YDB_SSL_PRIVATE_KEY, or their _FILE forms',
    )
  }
  if (!key) return ca ? { ca } : undefined
  const shown = { value: () => ({ ca, cert, key: '(hidden)' }) }
  return Object.defineProperties({ ...(ca && { ca }), cert, key }, { toJSON: shown, [INSPECT]: shown })
}

/** Chooses credentials by environment variables, read once when it is made. With none set it is anonymous. */
export class EnvironCredentialsProvider extends CredentialsProvider {
  /** @internal */
  static readonly host: Host = {}
  readonly #chosen: CredentialsProvider | undefined
  readonly #secureOptions: SecureOptions | undefined

  /** The official class takes the connection string, which is not needed here. */
  constructor(options: EnvironCredentialsOptions | string = {}) {
    super()
    const { env, fetch, ...others } = typeof options === 'string' ? ({} as EnvironCredentialsOptions) : options
    if (Object.keys(others).length > 0) throw new TypeError('EnvironCredentialsProvider takes variables as { env }')
    this.#chosen = choose(new Environment(new.target.host, env), { fetch })
    this.#secureOptions = readSecureOptions(new.target.host, env)
  }

  /** The TLS settings that the environment gives. A driver that has none of its own uses them. */
  get secureOptions(): SecureOptions | undefined {
    return this.#secureOptions
  }

  /** @internal */
  get isUnset(): boolean {
    return this.#chosen === undefined
  }

  async getToken(force?: boolean, signal?: AbortSignal, context?: CredentialsContext): Promise<string> {
    return this.#chosen?.getToken(force, signal, context) ?? ''
  }
}
