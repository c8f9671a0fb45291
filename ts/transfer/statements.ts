// The YQL that manages transfers. It takes no parameters, so every value but the lambda is quoted here.
import { choiceNumber, positive, refuseUnknown } from '../driver/admin.js'
import type { DriverCore } from '../driver/core.js'
import { type DurationLike, duration, nonEmpty } from '../driver/units.js'
import { readDirectives, tokenize } from '../yql/lexer.js'
import { quoteIdentifier, quoteString } from '../yql/quote.js'

const METRICS_LEVELS = ['database', 'object', 'detailed'] as const
const LAMBDA_NAME = '$ydb_wasm_lambda'

/** A secret that the server keeps: by its path, or by its name if it is of the older kind (`CREATE OBJECT`). */
export type Secret = { readonly path: string; readonly name?: never } | { readonly name: string; readonly path?: never }

/** Another database that holds the topic. At most one kind of login may be given. */
export interface RemoteSource {
  /** `grpc[s]://host:port/database`. Give this, or `endpoint` and `database`. */
  connectionString?: string
  /** `host:port`. */
  endpoint?: string
  database?: string
  /** The root certificate of the connection, as PEM. */
  caCert?: string
  /** Login by a token. */
  tokenSecret?: Secret
  /** Login by a password, with `passwordSecret`. */
  user?: string
  passwordSecret?: Secret
  /** Login as a service account, with `initialTokenSecret`. */
  serviceAccountId?: string
  initialTokenSecret?: Secret
  resourceId?: string
}

/** The settings that can change while a transfer runs. */
export interface TransferChanges {
  /**
   * YQL, which is trusted: a lambda from a message to a list of rows, such as `($m) -> ([<| id: $m._offset |>])`.
   * Named expressions may come before it, and it may itself be assigned to a name.
   */
  using?: string
  /** A partition's rows are written when they reach this size. The server's default is 8 MB. */
  batchSizeBytes?: number
  /** Or after this time, in whole seconds. The server's default is a minute. */
  flushInterval?: DurationLike
  /** Lets each row choose a table in this directory, by its `__ydb_table` member. Newer servers only. */
  directory?: string
  /** Newer servers only. */
  metricsLevel?: (typeof METRICS_LEVELS)[number]
}

/** What `create` takes. */
export interface TransferDefinition extends TransferChanges {
  /** The topic. With `remote`, a path in that database. */
  from: string
  /** The table. */
  to: string
  using: string
  /** An existing consumer of the topic. By default the server adds one, and removes it with the transfer. */
  consumer?: string
  remote?: RemoteSource
}

/** Option names and their literals. One without a literal is left out. */
type Options = Record<string, string | number | undefined>

const text = (name: string, value: string | undefined) =>
  value === undefined ? undefined : quoteString(nonEmpty(name, value))

const pathOf = (core: DriverCore, name: string, path: string): string => core.resolvePath(nonEmpty(name, path))

export const transferPath = (core: DriverCore, name: string): string => pathOf(core, 'The name of a transfer', name)

function optionList(options: Options): string {
  const given = Object.entries(options).filter(([, literal]) => literal !== undefined)
  return given.map(([name, literal]) => `${name} = ${literal}`).join(', ')
}

/** Statements that define the lambda, and the name that they give it. */
export function namedLambda(using: string | undefined): { preamble: string; name: string } {
  const source = nonEmpty('The lambda', using)
  // In that mode the escapes in the settings after the lambda would be taken as they stand.
  if (readDirectives(source).ansi) throw new TypeError('The lambda must not use --!ansi_lexer')
  const tokens = tokenize(source).map((token) => ({ ...token, text: source.slice(token.start, token.end) }))
  while (tokens.at(-1)?.text === ';') tokens.pop()
  let depth = 0
  let last = 0
  for (const [index, { kind, text: mark }] of tokens.entries()) {
    if (kind !== 'punctuation') continue
    if ('({['.includes(mark)) depth++
    else if (')}]'.includes(mark) && --depth < 0) break
    else if (mark === ';' && depth === 0) last = index + 1
  }
  if (depth !== 0 || tokens.length === 0) throw new TypeError('The lambda is empty, or its brackets do not match')
  const [first, second] = tokens.slice(last)
  const { end } = tokens.at(-1)!
  if (first.kind === 'parameter' && second?.text === '=')
    return { preamble: `${source.slice(0, end)};\n`, name: first.text }
  const preamble = `${source.slice(0, first.start)}${LAMBDA_NAME} = ${source.slice(first.start, end)};\n`
  return { preamble, name: LAMBDA_NAME }
}

function secretOption(core: DriverCore, option: string, setting: string, secret: Secret | undefined): Options {
  if (secret === undefined) return {}
  // The value is not shown: someone may have given the secret itself.
  if (
    typeof secret?.path === typeof secret?.name ||
    Object.keys(secret).some((key) => key !== 'path' && key !== 'name')
  ) {
    throw new TypeError(`remote.${setting} must be either { path } or { name } of a secret that the server keeps`)
  }
  if (secret.path === undefined) return { [`${option}_SECRET_NAME`]: text(`remote.${setting}.name`, secret.name) }
  return { [`${option}_SECRET_PATH`]: quoteString(pathOf(core, `remote.${setting}.path`, secret.path)) }
}

/** The server wants the database as a parameter, where drivers also take it as the path. */
function connectionStringOf(given: string): string {
  const [, origin, database] = /^(grpcs?:\/\/[^/?#@]+)(?:\/?\?database=|(?=\/))([^?&#]{2,})$/.exec(given) ?? []
  if (origin) return `${origin}/?database=${database}`
  throw new TypeError('remote.connectionString must be grpc[s]://host:port/database, with no login and no other part')
}

function remoteOptions(core: DriverCore, remote: RemoteSource): Options {
  const { connectionString, endpoint, database, caCert, tokenSecret, user, passwordSecret, ...others } = remote
  const { serviceAccountId, initialTokenSecret, resourceId, ...rest } = others
  refuseUnknown('remote', rest)
  const given = (...values: unknown[]): number => values.filter((value) => value !== undefined).length
  if (given(endpoint, database) !== (connectionString === undefined ? 2 : 0)) {
    throw new TypeError('remote takes either connectionString, or endpoint and database')
  }
  const logins = [
    given(tokenSecret),
    given(user, passwordSecret),
    given(serviceAccountId, initialTokenSecret, resourceId),
  ]
  if (logins.filter(Boolean).length > 1) {
    throw new TypeError('remote takes one kind of login: tokenSecret, user or serviceAccountId')
  }
  if (logins[1] === 1) throw new TypeError('remote takes user and passwordSecret together')
  if (logins[2] > 0 && given(serviceAccountId, initialTokenSecret) < 2) {
    throw new TypeError('remote takes serviceAccountId and initialTokenSecret together')
  }
  return {
    CONNECTION_STRING: connectionString === undefined ? undefined : quoteString(connectionStringOf(connectionString)),
    ENDPOINT: text('remote.endpoint', endpoint),
    DATABASE: text('remote.database', database),
    CA_CERT: text('remote.caCert', caCert),
    USER: text('remote.user', user),
    SERVICE_ACCOUNT_ID: text('remote.serviceAccountId', serviceAccountId),
    RESOURCE_ID: text('remote.resourceId', resourceId),
    ...secretOption(core, 'TOKEN', 'tokenSecret', tokenSecret),
    ...secretOption(core, 'PASSWORD', 'passwordSecret', passwordSecret),
    ...secretOption(core, 'INITIAL_TOKEN', 'initialTokenSecret', initialTokenSecret),
  }
}

function changeableOptions(core: DriverCore, changes: Omit<TransferChanges, 'using'>): Options {
  const { batchSizeBytes, flushInterval, directory, metricsLevel, ...rest } = changes
  refuseUnknown('A transfer', rest)
  const interval = duration('flushInterval', flushInterval)
  if (interval && (interval.nanos !== 0 || interval.seconds < 1n)) {
    throw new RangeError("flushInterval must be whole seconds, as milliseconds or as text such as '10s'")
  }
  if (metricsLevel !== undefined) choiceNumber('metricsLevel', metricsLevel, METRICS_LEVELS)
  return {
    BATCH_SIZE_BYTES: positive('batchSizeBytes', batchSizeBytes),
    FLUSH_INTERVAL: interval && `Interval('PT${interval.seconds}S')`,
    DIRECTORY: directory === undefined ? undefined : quoteString(core.resolvePath(directory)),
    METRICS_LEVEL: text('metricsLevel', metricsLevel),
  }
}

const subject = (core: DriverCore, name: string): string => `TRANSFER ${quoteIdentifier(transferPath(core, name))}`

/** Some servers put the database before the path of a local topic, even an absolute one. */
function localSource(core: DriverCore, from: string): string {
  const path = pathOf(core, 'from', from)
  return path.startsWith(`${core.database}/`) ? path.slice(core.database.length + 1) : path
}

export function createStatement(core: DriverCore, name: string, definition: TransferDefinition): string {
  const { from, to, using, consumer, remote, ...changeable } = definition
  const source = quoteIdentifier(remote ? nonEmpty('from', from) : localSource(core, from))
  const target = quoteIdentifier(pathOf(core, 'to', to))
  const lambda = namedLambda(using)
  const options = optionList({
    CONSUMER: text('consumer', consumer),
    ...changeableOptions(core, changeable),
    ...(remote && remoteOptions(core, remote)),
  })
  const statement = `CREATE ${subject(core, name)} FROM ${source} TO ${target} USING ${lambda.name}`
  return `${lambda.preamble}${statement}${options && ` WITH (${options})`};`
}

export function alterStatement(core: DriverCore, name: string, { using, ...changeable }: TransferChanges): string {
  const lambda = using === undefined ? undefined : namedLambda(using)
  const options = optionList(changeableOptions(core, changeable))
  const actions = [lambda && `SET USING ${lambda.name}`, options && `SET (${options})`].filter(Boolean)
  if (actions.length === 0) throw new TypeError('The changes to the transfer are empty')
  return `${lambda?.preamble ?? ''}ALTER ${subject(core, name)} ${actions.join(', ')};`
}

export const stateStatement = (core: DriverCore, name: string, state: 'PAUSED' | 'ACTIVE'): string =>
  `ALTER ${subject(core, name)} SET (STATE = '${state}');`

export const dropStatement = (core: DriverCore, name: string): string => `DROP ${subject(core, name)};`
