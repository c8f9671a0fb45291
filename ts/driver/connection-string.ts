import type { TransportTarget } from '../transport/transport.js'
import type { BalancerName } from './balancers.js'

/** Which service runs a query. See `Query.mode`. */
export type QueryMode = 'query' | 'data' | 'scan' | 'scheme' | 'scripting' | 'explain'

export const QUERY_MODES: readonly QueryMode[] = ['query', 'data', 'scan', 'scheme', 'scripting', 'explain']

export interface ConnectionString {
  readonly protocol: 'grpc' | 'grpc-web'
  readonly target: TransportTarget
  readonly database: string
  readonly login?: { username: string; password: string } | undefined
  readonly token?: string | undefined
  readonly application?: string | undefined
  readonly balancer?: BalancerName | undefined
  readonly queryMode?: QueryMode | undefined
}

const DEFAULT_PORTS: Record<string, number> = { grpc: 2136, grpcs: 2135, http: 80, https: 443 }

const BALANCERS: Record<string, BalancerName> = {
  random_choice: 'random',
  round_robin: 'roundRobin',
  power_of_two_choices: 'powerOfTwoChoices',
  single: 'single',
  disable: 'single',
}

const PARAMETERS = ['database', 'token', 'application', 'balancer', 'query_mode']
// Settings of the Go SDK that need no counterpart here, so that one string can serve both.
const IGNORED_PARAMETERS = ['query_bind', 'fake_tx', 'default_idempotent', 'prefetch_query_result_parts']

const SHAPE =
  /^(?:([a-z][a-z0-9+.-]*):\/\/)?(?:([^/?#]*)@)?(\[[^\]]*\]|[^:/?#]*)(?::([^/?#]*))?([^?#]*)(?:\?([^#]*))?$/i
const ESCAPING_HINT = 'Percent-encode any of / ? # % in a password or token'

/** No part of the string is ever quoted: a password with a stray character can end up in any of them. */
function invalid(problem: string): TypeError {
  return new TypeError(`Invalid connection string: ${problem}. Example: grpc://localhost:2136/local`)
}

/** `ydb-sdk` takes an object. Only what cannot hold a password is shown. */
function notAString({ endpoint, database }: { endpoint?: unknown; database?: unknown }): TypeError {
  const [, scheme = 'grpcs://', address = 'host:2135'] =
    /^(grpcs?:\/\/)?([\w.-]+(?::\d+)?)\/?$/.exec(`${endpoint ?? ''}`) ?? []
  const path = /^[\w/.-]+$/.exec(`${database ?? ''}`)?.[0].replace(/^\//, '') ?? 'database'
  return new TypeError(
    `Invalid connection string: it is not a string. Write new Driver('${scheme}${address}/${path}', { credentialsProvider })`,
  )
}

function unescaped(text: string, part: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    throw invalid(`the ${part} has a malformed percent-escape; write a literal % as %25`)
  }
}

function parseParameters(query: string): Map<string, string> {
  const parameters = new Map<string, string>()
  for (const pair of query.split('&').filter(Boolean)) {
    const [key, ...value] = pair.split('=')
    const name = key.toLowerCase().replace(/^go_/, '')
    if (IGNORED_PARAMETERS.includes(name)) continue
    if (!PARAMETERS.includes(name)) {
      const which = /^[a-z_]{1,24}$/.test(name) && value.length > 0 ? `"${key}"` : 'one'
      throw invalid(`the parameters are ${PARAMETERS.join(', ')}, and ${which} is not among them`)
    }
    if (parameters.has(name)) throw invalid(`the ${name} parameter is given twice`)
    parameters.set(name, unescaped(value.join('='), `${name} parameter`))
  }
  return parameters
}

function parseHost(host: string): string {
  if (host === '') throw invalid('the host is missing, or is an IPv6 address without brackets')
  try {
    return new URL(`http://${host}`).hostname.replace(/^\[|\]$/g, '')
  } catch {
    throw invalid('the host is not a name or an IP address')
  }
}

function parseDatabase(path: string, parameter: string | undefined): string {
  const [fromPath, fromParameter] = [unescaped(path, 'database'), parameter ?? ''].map((text) =>
    `/${text}`.replace(/\/+/g, '/').replace(/\/$/, ''),
  )
  if (fromPath && fromParameter && fromPath !== fromParameter) {
    throw invalid('the path and the database parameter name different databases; keep one')
  }
  if (!fromPath && !fromParameter) throw invalid('the database is missing; add it as the path or as ?database=')
  return fromPath || fromParameter
}

function oneOf(name: string, value: string | undefined, choices: readonly string[]): string | undefined {
  if (value === undefined || choices.includes(value.toLowerCase())) return value?.toLowerCase()
  throw invalid(`the ${name} parameter must be one of ${choices.join(', ')}`)
}

export function parseConnectionString(input: string): ConnectionString {
  if (typeof input === 'object' && input !== null) throw notAString(input)
  // `trim` also takes off a byte-order mark.
  const text = typeof input === 'string' ? input.trim() : ''
  if (text === '') throw invalid('it is empty or not a string; if it comes from an environment variable, set that')
  if (/^["']|["']$/.test(text)) throw invalid('it is wrapped in quotes; remove them')
  const match = /[\r\n]/.test(text) ? null : SHAPE.exec(text)
  if (!match) throw invalid(`it contains a # or a line break. ${ESCAPING_HINT}`)

  const [, rawScheme = 'grpcs', userInfo, host, rawPort, path, query = ''] = match
  const scheme = rawScheme.toLowerCase()
  if (!Object.hasOwn(DEFAULT_PORTS, scheme)) throw invalid('the scheme must be grpc, grpcs, http or https')
  const port = rawPort === undefined ? DEFAULT_PORTS[scheme] : /^\d+$/.test(rawPort) ? Number(rawPort) : 0
  if (port < 1 || port > 65_535) {
    throw invalid(`the port must be a number from 1 to 65535, and an IPv6 address needs brackets. ${ESCAPING_HINT}`)
  }
  // In `user:12/34@host`, the start of the password reads as a port and the rest as a path.
  if (path.includes('@') || /(^|&)[^=]*@/.test(query)) {
    throw invalid(`an @ follows the host; in a database name write it as %40. ${ESCAPING_HINT}`)
  }

  const parameters = parseParameters(query)
  const [username, ...password] = userInfo?.split(':') ?? []
  const token = parameters.get('token')
  if (userInfo && token !== undefined) throw invalid('it has both a user and a token; keep one')
  const balancer = oneOf('balancer', parameters.get('balancer'), Object.keys(BALANCERS))
  return {
    protocol: scheme.startsWith('grpc') ? 'grpc' : 'grpc-web',
    target: { host: parseHost(host), port, secure: scheme.endsWith('s') },
    database: parseDatabase(path, parameters.get('database')),
    login: userInfo
      ? { username: unescaped(username, 'user'), password: unescaped(password.join(':'), 'password') }
      : undefined,
    token,
    application: parameters.get('application'),
    balancer: balancer === undefined ? undefined : BALANCERS[balancer],
    queryMode: oneOf('query_mode', parameters.get('query_mode'), QUERY_MODES) as QueryMode | undefined,
  }
}
