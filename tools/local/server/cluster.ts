import type { LocalEndpoint, LocalOptions, ObservedCall, PileState, Quirk } from '../api.js'
import { Engine } from '../engine.js'
import { Store } from '../store/store.js'
import { Accounts } from './accounts.js'
import { Faults } from './faults.js'
import type { Node } from './node.js'
import { Operations } from './operations.js'
import { SchemaQuota } from './quota.js'
import { Sessions } from './sessions.js'

function positive(name: string, value: number): number {
  if (Number.isInteger(value) && value > 0) return value
  throw new RangeError(`The option ${name} must be a positive integer, not ${value}`)
}

export function oneOf<Choice extends string>(subject: string, value: Choice, choices: readonly string[]): Choice {
  if (choices.includes(value)) return value
  throw new RangeError(`${subject} must be one of ${choices.join(', ')}, not ${value}`)
}

const QUIRKS: Quirk[] = ['gzipResponses', 'readRowsDropsNull', 'transferPrefixesSource']

/** Everything that the nodes and services of one server share. */
export class Cluster {
  readonly options: LocalOptions
  readonly database: string
  readonly host: string
  readonly partRows: number
  readonly locations: string[]
  /** The bridge pile of each node, if it has one. */
  readonly piles: (string | undefined)[]
  readonly pileStates = new Map<string, PileState>()
  readonly quirks: ReadonlySet<Quirk>
  readonly schemaQuota: SchemaQuota | undefined
  readonly store: Store
  readonly engine: Engine
  readonly sessions: Sessions
  readonly accounts: Accounts
  readonly faults = new Faults()
  readonly operations = new Operations()
  /** The texts of prepared queries by id, least recently used first. */
  readonly preparedQueries = new Map<string, string>()
  readonly nodes: Node[] = []
  readonly observers = new Set<(call: ObservedCall) => void>()
  /** Services stop their timers here. These run after the nodes have stopped and before the store closes. */
  readonly closeListeners = new Set<() => void>()
  rewriteEndpoints?: (endpoints: LocalEndpoint[]) => LocalEndpoint[]
  #closing?: Promise<void>

  constructor(options: LocalOptions) {
    const { nodes = 1, database = '/local', quirks = [], schemaQuota } = options
    this.options = options
    this.database = canonicalDatabase(database)
    if (this.database === '/') throw new RangeError('The option database must be a path such as /local')
    this.host = options.host ?? '127.0.0.1'
    this.partRows = positive('partRows', options.partRows ?? 10_000)
    const count = positive('nodes', typeof nodes === 'number' ? nodes : nodes.length)
    this.locations = Array.from(
      { length: count },
      (_, i) => (typeof nodes === 'object' && nodes[i].location) || 'local',
    )
    this.piles = typeof nodes === 'object' ? nodes.map(({ pile }) => pile) : []
    for (const pile of new Set(this.piles)) {
      if (pile) this.pileStates.set(pile, this.pileStates.size === 0 ? 'PRIMARY' : 'SYNCHRONIZED')
    }
    this.quirks = new Set(quirks.map((quirk) => oneOf('A quirk', quirk, QUIRKS)))
    this.schemaQuota =
      schemaQuota &&
      new SchemaQuota(
        positive('schemaQuota.operations', schemaQuota.operations),
        positive('schemaQuota.periodMs', schemaQuota.periodMs ?? 60_000),
      )
    if (options.tokenTtlMs !== undefined) positive('tokenTtlMs', options.tokenTtlMs)
    this.accounts = new Accounts(options)
    const maxSessions = positive('maxSessions', options.maxSessions ?? 1000)
    const idleMs = positive('sessionIdleMs', options.sessionIdleMs ?? 600_000)
    this.store = new Store(this.database)
    this.engine = new Engine(this.store)
    this.sessions = new Sessions(this.store, maxSessions, idleMs)
  }

  get isClosed(): boolean {
    return this.#closing !== undefined
  }

  close(): Promise<void> {
    this.#closing ??= Promise.all(this.nodes.map((node) => node.stop())).then(() => {
      for (const listener of this.closeListeners) listener()
      this.operations.hold()
      this.store.sqlite.close()
    })
    return this.#closing
  }
}

export const canonicalDatabase = (path: string): string => `/${path.split('/').filter(Boolean).join('/')}`
