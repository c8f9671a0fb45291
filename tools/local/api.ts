import type { LocalCoordination } from './coordination/api.js'
import type { InjectedFault } from './injected-fault.js'
import type { LocalTopics } from './topics/api.js'

export type { InjectedFault }

/**
 * A way in which some real servers behave:
 * - `gzipResponses`: every response is compressed, asked for or not
 * - `readRowsDropsNull`: ReadRows gives no column an Optional type, and NULL as an empty or zero value, as in mid-2024
 * - `transferPrefixesSource`: the database is put before the path of a transfer's topic, even an absolute one
 */
export type Quirk = 'gzipResponses' | 'readRowsDropsNull' | 'transferPrefixesSource'

/** The state of a pile in a bridge cluster. */
export type PileState = 'PRIMARY' | 'PROMOTED' | 'SYNCHRONIZED' | 'NOT_SYNCHRONIZED' | 'SUSPENDED' | 'DISCONNECTED'

/** Settings of {@link startLocal}. */
export interface LocalOptions {
  /** The first node's port; later nodes take the ports after it. By default every node takes a free port. */
  port?: number
  /** The address to listen on. Default `127.0.0.1`. */
  host?: string
  /** Default `/local`. */
  database?: string
  /** How many nodes serve the database, or a location and a bridge pile for each. Default 1. */
  nodes?: number | { location?: string; pile?: string }[]
  /** Serve TLS with these PEM texts. With `ca`, clients must show a certificate that it signed. */
  tls?: { cert: string; key: string; ca?: string }
  /** Passwords by user name. With this or `tokens`, every call but Login needs a valid token. */
  users?: Record<string, string>
  /** Access tokens that are valid from the start. */
  tokens?: string[]
  /** The life of a token from Login, rounded up to a whole second of the clock. Default 12 hours. */
  tokenTtlMs?: number
  /** The most schema operations in a period, by default a minute. A serverless database allows 30. Default: no limit. */
  schemaQuota?: { operations: number; periodMs?: number }
  /** Default: none. */
  quirks?: Quirk[]
  /** The most rows in one part of a streamed result. Default 10,000. */
  partRows?: number
  /**
   * What a query that asks for Arrow gets: Arrow (`on`, the default), the refusal of a server whose feature flag is
   * `off`, or ordinary rows, as from an `old` server.
   */
  arrow?: 'on' | 'off' | 'old'
  /** The most sessions on one node; more are OVERLOADED. Default 1,000. */
  maxSessions?: number
  /** How long a session without an attach stream may stay idle. Default 10 minutes. */
  sessionIdleMs?: number
}

/** One node of a {@link LocalServer}. All nodes share the data. */
export interface LocalNode {
  /** Counted from 1. */
  readonly id: number
  readonly location: string
  readonly port: number
  readonly connectionString: string
  readonly running: boolean
  /** Set it to leave the node out of discovery while it keeps serving. A stopped node is left out too. */
  hidden: boolean
  /** Stops listening, cuts the node's connections and closes its sessions. */
  stop(): Promise<void>
  /** Listens again on the same port. */
  start(): Promise<void>
  /** Drops every open connection without a goodbye. */
  cutConnections(): void
  counts(): LocalCounts
}

/** What is open right now. */
export interface LocalCounts {
  sessions: number
  transactions: number
  /** Calls in progress, attach streams included. */
  streams: number
  connections: number
}

/** A call as it arrives, before authentication and faults. */
export interface ObservedCall {
  /** Such as `Ydb.Query.V1.QueryService`. */
  service: string
  /** Such as `ExecuteQuery`. */
  method: string
  node: number
  /** By lower-case name. */
  headers: Record<string, string>
  /** The request message, with camel-case fields; undefined for a bidirectional stream. */
  request: unknown
}

/** Which calls go wrong, when and how. A delay comes before the other effects; alone, it only delays. */
export interface Fault {
  /** `ExecuteQuery`, or with its service, `TableService/CreateSession`. Default: any. */
  method?: string
  /** A node id. Default: any. */
  node?: number
  /** A further test of the call. */
  match?: (call: ObservedCall) => boolean
  /** Let this many matching calls pass first. */
  skip?: number
  /** How many calls to hit. Default 1; may be `Infinity`. */
  times?: number
  /**
   * `before` (the default): the call does not execute. `after`: it takes effect, and the fault replaces its answer.
   * `{ messages }`: once a stream has sent that many.
   */
  when?: 'before' | 'after' | { messages: number }
  delayMs?: number
  /** Answer with a YDB status, by name (`OVERLOADED`) or number. */
  status?: string | number
  /** The code of the issue that comes with `status`. */
  issueCode?: number
  /** End with a gRPC code. */
  grpcCode?: number
  /** The text for `status` or `grpcCode`. */
  message?: string
  /** Reset the HTTP/2 stream, or drop its whole connection. */
  cut?: 'stream' | 'connection'
}

/** One entry of a discovery answer. */
export interface LocalEndpoint {
  address: string
  port: number
  nodeId: number
  location: string
  ssl: boolean
  loadFactor?: number
  ipV4?: string[]
  ipV6?: string[]
  sslTargetNameOverride?: string
}

/** A running embedded server. */
export interface LocalServer extends AsyncDisposable {
  /** That of the first node. */
  readonly connectionString: string
  readonly database: string
  readonly nodes: readonly LocalNode[]
  /** Looks into topics and disturbs their streams. */
  readonly topics: LocalTopics
  /** Looks into coordination nodes and disturbs their sessions. */
  readonly coordination: LocalCoordination
  /** Stops every node and discards the data. */
  close(): Promise<void>
  /** The sum over all nodes. */
  counts(): LocalCounts
  /** Reports each call until the returned function is called. */
  onCall(listener: (call: ObservedCall) => void): () => void
  /** Adds a fault. Of those that match a call, the oldest applies. */
  inject(fault: Fault): InjectedFault
  clearFaults(): void
  /** Closes sessions now. With `silent`, attach streams stay open, so clients learn of it from BAD_SESSION. */
  expireSessions(options?: { node?: number; silent?: boolean }): void
  /**
   * Asks clients to give sessions up, and closes them after `graceMs` (default 15 seconds). Until then, calls that
   * carry hints end with `session-close`. With `hint`, attach streams get that shutdown hint at once.
   */
  retireSessions(options?: { node?: number; hint?: 'session' | 'node'; graceMs?: number }): void
  /** Forgets every prepared query, so that running one by its id gives NOT_FOUND. */
  evictPreparedQueries(): void
  /** Keeps scripts and index builds unfinished, and without effect, until the returned function is called. */
  holdOperations(): () => void
  /** Makes a token valid, as an outside token service would. */
  addToken(token: string, options?: { user?: string; ttlMs?: number }): void
  /** Makes the given tokens invalid, or all that exist so far. */
  revokeTokens(...tokens: string[]): void
  /** Changes what discovery says of a pile. The first that `nodes` names starts as PRIMARY, the rest as SYNCHRONIZED. */
  setPileState(pile: string, state: PileState): void
  /** Passes every later discovery answer through a function; without one, stops doing so. */
  rewriteEndpoints(rewrite?: (endpoints: LocalEndpoint[]) => LocalEndpoint[]): void
}
