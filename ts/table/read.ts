import { Feed } from '../base/async/feed.js'
import type { Scope } from '../base/async/scope.js'
import { Fields } from '../base/wire/fields.js'
import { Writer } from '../base/wire/writer.js'
import { nameList, positive, refuseUnknown } from '../driver/admin.js'
import type { CallOptions } from '../driver/context.js'
import type { BaseDriver } from '../driver/driver.js'
import { Delivery } from '../query/delivery.js'
import type { QueryOrigin } from '../query/origin.js'
import { callWithStatus, readParts } from '../query/parts.js'
import { type Row, RowIterator } from '../query/rows.js'
import { runStatement } from '../scheme/statement.js'
import { TABLE_SERVICE } from '../session/table-session.js'
import { describe } from '../value/error.js'
import type { Batch, DecodeOptions } from '../value/index.js'
import { ResultSetDecoder } from '../value/result-set.js'
import { tablePath } from './admin.js'
import { checkCallOptions } from './call-options.js'
import type { Key } from './definition.js'
import { bindKeyPrefix, bindKeys } from './keys.js'
import { dropsNull, selectByKeys } from './select-by-keys.js'
import { type Shape, shapesOf } from './shapes.js'

/** The options of `readRows`. */
export interface ReadRowsOptions extends CallOptions {
  /** Default: all. */
  columns?: readonly string[]
  /** Overrides the client's `decode` options. */
  decode?: DecodeOptions
}

/** Bounds on the primary key: at most one of `gt` and `gte`, and one of `lt` and `lte`. */
export interface KeyRange {
  gt?: Key
  gte?: Key
  lt?: Key
  lte?: Key
}

/** The options of `readTable`. `timeoutMs` covers the iteration too. */
export interface ReadTableOptions extends ReadRowsOptions {
  range?: KeyRange
  /** Whether rows come in key order. Without it, partitions are read side by side. Default `true`. */
  ordered?: boolean
  /** The most rows in all. */
  limit?: number
  /** The most rows in one batch. */
  maxBatchRows?: number
  /** The most bytes in one batch. Default 1 MiB. */
  maxBatchBytes?: number
}

/** The rows of a table. Each iteration is a read of its own; leaving the loop cancels it. */
export interface TableStream<R = Row> extends AsyncIterable<R> {
  /** The same rows as batches of columns. */
  batches(): AsyncIterableIterator<Batch<R>>
}

const FEATURE_DISABLED = 2
/** The server's own parts are up to 20 MiB, and it ends the read when one has waited a minute for a slow reader. */
const BATCH_BYTES = 1 << 20

/** The tables that ReadRows has been seen to answer wrongly for. */
const misread = /* @__PURE__ */ new WeakSet<Shape>()

const decoderOf = ({ options }: QueryOrigin, decode: DecodeOptions | undefined, reuse = false): ResultSetDecoder =>
  new ResultSetDecoder(decode ? { ...options.decode, ...decode } : options.decode, false, reuse)

function withColumns(request: Writer, columns: readonly string[]): Writer {
  return columns.reduce((writer, name) => writer.string(4, name), request)
}

export async function readRows<R>(
  driver: BaseDriver,
  origin: QueryOrigin,
  given: string,
  keys: readonly Key[],
  { columns, decode, ...options }: ReadRowsOptions = {},
): Promise<R[]> {
  checkCallOptions('readRows', options)
  const { core } = origin
  const path = tablePath(origin, given)
  const names = nameList('columns', columns)
  const decoder = decoderOf(origin, decode)
  if (!Array.isArray(keys)) throw new TypeError(`The keys must be an array, not ${describe(keys)}`)
  if (keys.length === 0) return []
  const context = core.openContext({ idempotent: true, ...options })
  try {
    return await shapesOf(core).use(path, context, async (shape) => {
      const request = withColumns(new Writer().string(2, path).bytes(3, bindKeys(keys, shape)), names)
      if (!misread.has(shape)) {
        const attempt = () => callWithStatus(core, `${TABLE_SERVICE}/ReadRows`, request, context)
        const batch = decoder.decode<R>((await core.retrier(context).run(attempt)).message(3) ?? new Uint8Array())
        if (!dropsNull(batch, shape)) return batch.toArray()
        misread.add(shape)
      }
      const { text, args } = selectByKeys(path, shape, keys, names)
      const settings = {
        ...context.options,
        signal: context.scope.signal,
        decode: { ...origin.options.decode, ...decode },
      }
      return (await runStatement(driver, text, settings, args))[0] as R[]
    })
  } finally {
    core.closeScope(context.scope)
  }
}

/** The bounds that are given, each with its field of `KeyRange`. */
function boundsOf({ gt, gte, lt, lte, ...rest }: KeyRange = {}): { field: number; name: string; key: Key }[] {
  refuseUnknown('A range', rest)
  if ((gt !== undefined && gte !== undefined) || (lt !== undefined && lte !== undefined)) {
    throw new TypeError('A range takes at most one of gt and gte, and one of lt and lte')
  }
  return Object.entries({ gt, gte, lt, lte })
    .map(([name, key], index) => ({ field: index + 1, name: `range.${name}`, key }))
    .filter(({ key }) => key !== undefined)
}

export function readTable<R>(origin: QueryOrigin, given: string, settings: ReadTableOptions = {}): TableStream<R> {
  const { columns, decode, range, ordered = true, limit, maxBatchRows, maxBatchBytes, ...options } = settings
  checkCallOptions('readTable', options)
  const { core } = origin
  const path = tablePath(origin, given)
  const bounds = boundsOf(range)
  const unbounded = withColumns(new Writer().string(2, path), nameList('columns', columns))
    .varint(5, ordered)
    .varint(6, positive('limit', limit === 0 ? undefined : limit) ?? 0)
    .varint(8, positive('maxBatchBytes', maxBatchBytes) ?? BATCH_BYTES)
    .varint(9, positive('maxBatchRows', maxBatchRows) ?? 0)
    // Otherwise NOT NULL columns would come as Optional.
    .varint(10, FEATURE_DISABLED)
    .finish()

  function requestOf(shape: Shape): Uint8Array {
    const keyRange = new Writer()
    for (const { field, name, key } of bounds) keyRange.bytes(field, bindKeyPrefix(name, key, shape))
    return new Writer().raw(unbounded).message(3, keyRange).finish()
  }

  const read = (reuse: boolean, onStart?: (scope: Scope) => void): Feed<Batch> =>
    new Feed(async (take, left) => {
      // To the server a limit of 0 means none.
      if (limit === 0) return
      const decoder = decoderOf(origin, decode, reuse)
      const context = core.openContext({ idempotent: true, ...options })
      const delivery = new Delivery({ take }, decoder, context.scope, true)
      const readPart = (part: Fields, message: Uint8Array): unknown => {
        const resultSet = new Fields(part.message(3)).message(1)
        return resultSet && delivery.push(resultSet, 0, message)
      }
      context.scope.follow(left)
      onStart?.(context.scope)
      try {
        // Once rows have been seen, another attempt would read another snapshot.
        const mayRepeat = () => delivery.restart()
        const method = `${TABLE_SERVICE}/StreamReadTable`
        const run = (request: Uint8Array) =>
          core.retrier(context).run(() => readParts(core, method, request, context, readPart), mayRepeat)
        if (bounds.length === 0) await run(unbounded)
        else await shapesOf(core).use(path, context, async (shape) => run(requestOf(shape)), mayRepeat)
        await delivery.finish()
      } finally {
        core.closeScope(context.scope)
      }
    })

  return {
    batches: () => read(false) as AsyncIterableIterator<Batch<R>>,
    [Symbol.asyncIterator]() {
      let started: Scope | undefined
      const batches = read(true, (scope) => {
        started = scope
      })
      return new RowIterator<R>(batches, false, () => started)
    },
  }
}
