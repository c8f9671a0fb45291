import { brand } from '../base/brand.js'
import { DecodeError, YDBError } from '../base/errors.js'
import { StatusCode } from '../base/status.js'
import { Fields } from '../base/wire/fields.js'
import { Writer } from '../base/wire/writer.js'
import type { QueryMode } from '../driver/connection-string.js'
import type { CallContext, DriverCore } from '../driver/core.js'
import { decodeMessage } from '../driver/operation.js'
import { IssueMessageSchema } from '../generated/ydb/issue_pb.js'
import { QueryStatsSchema } from '../generated/ydb/query_stats_pb.js'
import type { Batch, DecodeOptions } from '../value/index.js'
import { ResultSetDecoder } from '../value/result-set.js'
import type { Statement } from './statement.js'
import type { QueryStats, StatsMode } from './stats.js'

/** The server cut a result short, as the Table service does at 1,000 rows. */
export class TruncatedResultError extends Error {
  override readonly name = 'TruncatedResultError'

  static {
    brand(TruncatedResultError, 'TruncatedResultError')
  }

  constructor(resultSetIndex: number, rows: number) {
    super(
      `The server cut result set ${resultSetIndex} short at ${rows} rows. ` +
        "Use the default or 'scan' mode, which have no limit, or accept a part with allowTruncated()",
    )
  }
}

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
  /** Cells stay undecoded. */
  raw?: boolean
}

/** What the `Query` wants to hear of while it runs. */
export interface ExecutionObserver {
  onStats(stats: QueryStats): void
  /** Rows so far are void: another attempt begins. */
  onRestart(): void
  /** Set by a caller who keeps every row. It may get batches directly, in place of through the iteration. */
  readonly onBatch?: ((batch: Batch) => void) | undefined
}

const MAX_RESULT_SETS = 100_000

/** One run of a query, over all its attempts. */
export class Execution {
  readonly core: DriverCore
  readonly statement: Statement
  readonly settings: QuerySettings
  readonly context: CallContext
  /** The caller reads as rows arrive, so the pace is theirs and a retry could repeat rows. */
  readonly streamed: boolean
  stats: QueryStats | undefined
  /** The id that the server gave to a transaction that this query began. */
  transactionId = ''
  rows = 0
  readonly #observer: ExecutionObserver
  readonly #decoder: ResultSetDecoder

  constructor(
    core: DriverCore,
    statement: Statement,
    settings: QuerySettings,
    context: CallContext,
    streamed: boolean,
    observer: ExecutionObserver,
  ) {
    this.core = core
    this.statement = statement
    this.settings = settings
    this.context = context
    this.streamed = streamed
    this.#observer = observer
    this.#decoder = new ResultSetDecoder(settings.decode, settings.raw)
  }

  restart(): void {
    this.rows = 0
    this.#observer.onRestart()
  }

  /** Appends the parameters to a request, as the map in this field. */
  writeParameters(request: Writer, field: number): Writer {
    for (const { name, bytes } of this.statement.parameters) {
      request.message(field, new Writer().string(1, name).bytes(2, bytes))
    }
    return request
  }

  decode(resultSet: Uint8Array, index: number): Batch {
    if (index >= MAX_RESULT_SETS)
      throw new DecodeError(`Result set index ${index} is past the limit of ${MAX_RESULT_SETS}`)
    const batch = this.#decoder.decode(resultSet, index)
    this.rows += batch.length
    if (batch.truncated && !this.settings.allowTruncated) throw new TruncatedResultError(index, batch.length)
    return batch
  }

  /** Gives the batch back if it must be yielded. Each generator that it would pass through costs microseconds. */
  deliver(batch: Batch): Batch | undefined {
    if (!this.#observer.onBatch) return batch
    this.#observer.onBatch(batch)
    return undefined
  }

  readStats(stats: Uint8Array | undefined): void {
    if (stats === undefined) return
    this.stats = decodeMessage(QueryStatsSchema, stats)
    this.#observer.onStats(this.stats)
  }

  readTransaction(meta: Uint8Array | undefined): void {
    if (meta !== undefined) this.transactionId = new Fields(meta).string(1) || this.transactionId
  }
}

/** The error in a message that starts with a status and issues, if it reports one. */
export function failureOf(response: Fields): YDBError | undefined {
  const status = response.number(1)
  if (status === StatusCode.SUCCESS) return undefined
  return new YDBError(
    status,
    response.repeated(2).map((issue) => decodeMessage(IssueMessageSchema, issue)),
  )
}

/**
 * Reads a stream of parts, each with a status, and gives what `read` makes of the successful ones. After a failed
 * part it reads on to the end, so that the call finishes by itself and its session can be used again.
 */
export async function* readParts<T>(
  messages: AsyncIterable<Uint8Array>,
  read: (part: Fields) => T | undefined,
): AsyncGenerator<T, void> {
  let failure: YDBError | undefined
  try {
    for await (const message of messages) {
      const part = new Fields(message)
      failure ??= failureOf(part)
      const item = failure ? undefined : read(part)
      if (item !== undefined) yield item
    }
  } catch (error) {
    throw failure ?? error
  }
  if (failure) throw failure
}
