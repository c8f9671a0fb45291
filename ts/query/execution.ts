import { exceedsSchemaQuota, type Issue, plainIssues, withRetryable } from '../base/errors.js'
import { Fields } from '../base/wire/fields.js'
import { Writer } from '../base/wire/writer.js'
import type { QueryMode } from '../driver/connection-string.js'
import type { CallContext } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import { decodeMessage } from '../driver/operation.js'
import { QueryStatsSchema } from '../generated/ydb/query_stats_pb.js'
import type { DecodeOptions } from '../value/index.js'
import type { Delivery } from './delivery.js'
import type { ResultFormat } from './format.js'
import { hasSeveralStatements } from './outline.js'
import type { Statement } from './statement.js'
import type { QueryStats, StatsMode } from './stats.js'

/** The language of a query's text. */
export enum Syntax {
  UNSPECIFIED = 0,
  YQL_V1 = 1,
  PG = 2,
}

/** The settings of one query that reach the server or the decoder. */
export interface QuerySettings {
  /** Undefined leaves it to the connection string. */
  mode?: QueryMode
  /** `TransactionSettings`; undefined for the implicit mode. */
  isolation?: Writer
  statsMode?: StatsMode
  syntax?: Syntax
  resourcePool?: string
  allowTruncated?: boolean
  decode?: DecodeOptions
  format?: ResultFormat
  /** Cells stay undecoded. */
  raw?: boolean
}

/** How an execution tells its query of what comes beside the rows. */
type Notify = (...news: ['stats', QueryStats] | ['warning', Issue]) => void

const MAX_WARNINGS = 1000

/** One run of a query, over all its attempts. */
export class Execution {
  readonly core: DriverCore
  readonly statement: Statement
  readonly settings: QuerySettings
  readonly context: CallContext
  readonly delivery: Delivery
  stats: QueryStats | undefined
  warnings: readonly Issue[] = []
  /** The id that the server gave to a transaction that this query began. */
  transactionId = ''
  readonly #notify: Notify

  constructor(
    core: DriverCore,
    statement: Statement,
    settings: QuerySettings,
    context: CallContext,
    delivery: Delivery,
    notify: Notify,
  ) {
    this.core = core
    this.statement = statement
    this.settings = settings
    this.context = context
    this.delivery = delivery
    this.#notify = notify
  }

  /** Appends the parameters to a request, as the map in this field. */
  writeParameters(request: Writer, field: number): Writer {
    for (const { name, bytes } of this.statement.parameters) {
      request.message(field, new Writer().string(1, name).bytes(2, bytes))
    }
    return request
  }

  readStats(stats: Uint8Array | undefined): void {
    if (stats === undefined) return
    this.stats = decodeMessage(QueryStatsSchema, stats)
    this.#notify('stats', this.stats)
  }

  /** Takes the issues of a successful response. */
  warn(received: readonly Issue[]): void {
    if (received.length === 0 || this.warnings.length >= MAX_WARNINGS) return
    const issues = plainIssues(received)
    this.warnings = [...this.warnings, ...issues]
    this.core.telemetry?.start('warning', { text: this.statement.text, issues }, this.context.trace).end()
    for (const issue of issues) this.#notify('warning', issue)
  }

  /** Schema changes are applied one by one, so those before the one that met the quota may have been. */
  noteFailure(error: unknown): void {
    if (exceedsSchemaQuota(error) && hasSeveralStatements(this.statement.text)) withRetryable(error, 'conditionally')
  }

  readTransaction(meta: Uint8Array | undefined): void {
    if (meta !== undefined) this.transactionId = new Fields(meta).string(1) || this.transactionId
  }
}
