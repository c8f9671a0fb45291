import { Feed } from '../base/async/feed.js'
import { checkStatus } from '../base/errors.js'
import { Fields } from '../base/wire/fields.js'
import { Writer } from '../base/wire/writer.js'
import type { CallOptions } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import { decodeMessage, encodeMessage, operationParams, toDuration } from '../driver/operation.js'
import {
  type OperationState,
  operations,
  toOperationState,
  type WaitOptions,
  waitForOperation,
} from '../driver/operations.js'
import { OperationParams_OperationMode, OperationParamsSchema, OperationSchema } from '../generated/ydb/operation_pb.js'
import { QUERY_SERVICE } from '../session/query-session.js'
import type { Batch, DecodeOptions } from '../value/index.js'
import { ResultSetDecoder } from '../value/result-set.js'
import { TruncatedResultError } from './delivery.js'
import type { Execution } from './execution.js'
import { callWithStatus } from './parts.js'
import type { ResultSets, Row } from './rows.js'
import { EXEC_MODE_EXECUTE, queryContent } from './service.js'

const MAX_PAGE_ROWS = 1000

/** The options of `Query.startScript`. */
export interface ScriptOptions {
  /** How long the server keeps the results. */
  resultsTtlMs?: number
}

/** Which page of a script's results to fetch. */
export interface PageOptions extends CallOptions {
  /** Default 0. */
  resultSetIndex?: number
  /** The `nextToken` of the page before. */
  token?: string
  /** At most 1,000, which is the default. */
  limit?: number
}

/** One page of a script's results. */
export interface ScriptPage<R = Row> {
  readonly batch: Batch<R>
  /** Undefined on the last page. */
  readonly nextToken: string | undefined
}

/** A query that runs on the server by itself. Its `id` finds it again from any process, through `sql.script(id)`. */
export class Script<T extends unknown[] = Row[]> {
  readonly id: string
  readonly #core: DriverCore
  readonly #decode: DecodeOptions | undefined

  /** @internal */
  constructor(core: DriverCore, id: string, decode: DecodeOptions | undefined) {
    this.id = id
    this.#core = core
    this.#decode = decode
  }

  state(options?: CallOptions): Promise<OperationState> {
    return operations(this.#core).get(this.id, options)
  }

  /** Polls until it ends, and throws its `YDBError` if it failed. */
  async wait(options?: WaitOptions): Promise<OperationState & { readonly resultSetCount: number }> {
    const operation = await waitForOperation(this.#core, this.id, options)
    return { ...toOperationState(operation), resultSetCount: new Fields(operation.metadata?.value).repeated(4).length }
  }

  cancel(options?: CallOptions): Promise<void> {
    return operations(this.#core).cancel(this.id, options)
  }

  /** Deletes the ended script and its results. */
  forget(options?: CallOptions): Promise<void> {
    return operations(this.#core).forget(this.id, options)
  }

  /** Fetches one page of a script that has ended. `batch.truncated` says whether the server kept only a part. */
  async page({ resultSetIndex = 0, token = '', limit = MAX_PAGE_ROWS, ...options }: PageOptions = {}) {
    if (!(Number.isInteger(limit) && limit >= 1 && limit <= MAX_PAGE_ROWS)) {
      throw new RangeError(`A page holds 1 to ${MAX_PAGE_ROWS} rows, not ${limit}`)
    }
    const request = new Writer().string(1, this.id).varint(2, resultSetIndex).string(3, token).varint(4, limit)
    const response = await this.#core.run({ idempotent: true, ...options }, (context) =>
      callWithStatus(this.#core, `${QUERY_SERVICE}/FetchScriptResults`, request, context),
    )
    const batch = new ResultSetDecoder(this.#decode).decode(response.message(4) ?? new Uint8Array(), resultSetIndex)
    return { batch, nextToken: response.string(5) || undefined } as ScriptPage<T[number]>
  }

  /** Waits for the end, then gives every page of every result set in order. One that the server cut short ends in an error. */
  batches(options?: WaitOptions): AsyncGenerator<Batch<T[number]>, void> {
    return new Feed(async (emit, left) => {
      const scope = this.#core.openWork(options?.signal, 0)
      scope.follow(left)
      const each = { ...options, signal: scope.signal }
      try {
        const { resultSetCount } = await this.wait(each)
        for (let resultSetIndex = 0; resultSetIndex < resultSetCount; resultSetIndex++) {
          let token: string | undefined
          let rows = 0
          do {
            const page: ScriptPage<T[number]> = await this.page({ ...each, resultSetIndex, token })
            await emit(page.batch)
            rows += page.batch.length
            token = page.nextToken
            if (!token && page.batch.truncated) throw new TruncatedResultError(resultSetIndex, rows)
          } while (token)
        }
      } finally {
        this.#core.closeScope(scope)
      }
    })
  }

  /** Waits for the end, then gives all the rows, as awaiting a query does. */
  async results(options?: WaitOptions): Promise<ResultSets<T>> {
    const resultSets: unknown[][] = []
    for await (const batch of this.batches(options)) {
      resultSets[batch.resultSetIndex] ??= []
      resultSets[batch.resultSetIndex].push(...batch)
    }
    return resultSets as ResultSets<T>
  }
}

/** Sends ExecuteScript, and gives the operation's id. */
export function startScript(execution: Execution, { resultsTtlMs }: ScriptOptions): Promise<string> {
  const { core, context, settings } = execution
  const params = operationParams(core, context, OperationParams_OperationMode.ASYNC)
  const request = new Writer().bytes(1, encodeMessage(OperationParamsSchema, params)).varint(2, EXEC_MODE_EXECUTE)
  execution.writeParameters(request.message(3, queryContent(execution)), 4).varint(5, settings.statsMode ?? 0)
  if (resultsTtlMs !== undefined) {
    const { seconds, nanos } = toDuration(resultsTtlMs)
    request.message(6, new Writer().varint(1, seconds).varint(2, nanos))
  }
  if (settings.resourcePool) request.string(7, settings.resourcePool)
  return core.retrier(context).run(async () => {
    const response = await core.unary(`${QUERY_SERVICE}/ExecuteScript`, request.finish(), context)
    const operation = decodeMessage(OperationSchema, response)
    if (operation.ready) checkStatus(operation)
    return operation.id
  })
}
