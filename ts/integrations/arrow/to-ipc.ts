import { Column, Table, tableToIPC } from '@uwdata/flechette'
import { Feed } from '../../base/async/feed.js'
import { Batch } from '../../value/decode/batch.js'
import { describe } from '../../value/error.js'
import { typeEquals } from '../../value/type.js'
import type { ColumnInfo } from '../../value/type-wire.js'
import { dataView } from './ipc/flatbuffer.js'
import { logicalColumn } from './logical.js'
import { consume, isSource, type Source } from './source.js'

/** A query, a `readTable`, one batch, or any number of batches with the same columns. */
export type BatchSource =
  | { batches(): AsyncIterable<Batch<unknown>> }
  | Batch<unknown>
  | Iterable<Batch<unknown>>
  | AsyncIterable<Batch<unknown>>

/** The size of the words before a message, and of the marker that ends a stream. */
const PREFIX_BYTES = 8

/** A whole stream: a schema, the batch unless it is empty, and the end marker. */
function streamOf(batch: Batch<unknown> | undefined): Uint8Array {
  const columns = batch?.columns.map(({ name }, index) => logicalColumn(name, batch.column(index))) ?? []
  const children = columns.map(({ field, cells }) => new Column(batch!.length ? [cells] : [], field.type))
  return tableToIPC(new Table({ fields: columns.map(({ field }) => field) }, children), { format: 'stream' })!
}

function checkColumns(first: readonly ColumnInfo[], { columns, resultSetIndex }: Batch<unknown>): void {
  const isSame = ({ name, type }: ColumnInfo, i: number) => name === first[i].name && typeEquals(type, first[i].type)
  if (columns.length === first.length && columns.every(isSame)) return
  const list = (all: readonly ColumnInfo[]) => all.map(({ name, type }) => `${name} ${type}`).join(', ')
  throw new TypeError(
    `An Arrow stream has one schema, but result set ${resultSetIndex} has the columns (${list(columns)}) after (${list(first)}). Use a query for each`,
  )
}

function batchesOf(source: BatchSource): Source<unknown> {
  if (source instanceof Batch) return [source]
  if (!('batches' in source)) return source
  // Each batch is written before the next is asked for.
  return (source.batches as (options: object) => Source<unknown>)({ reuse: true })
}

/**
 * The rows of a query, or of batches, as the chunks of one Arrow IPC stream in Arrow's own logical types. It starts when
 * the first chunk is asked for, memory stays flat, and leaving the loop cancels the query.
 */
export function toArrowIPC(source: BatchSource): AsyncIterableIterator<Uint8Array> {
  if (!isSource(source) && typeof (source as { batches?: unknown })?.batches !== 'function') {
    throw new TypeError(`toArrowIPC takes a query or batches, not ${describe(source)}`)
  }
  return new Feed((emit, left) =>
    consume(batchesOf(source), left, async (pull) => {
      let first: readonly ColumnInfo[] | undefined
      for (let next = await pull(); !next.done; next = await pull()) {
        const batch = next.value
        if (!(batch instanceof Batch)) throw new TypeError('toArrowIPC takes a query or its batches(), not its rows')
        if (batch.isRaw) throw new TypeError('toArrowIPC cannot take a raw() query')
        if (first) checkColumns(first, batch)
        if (first && batch.length === 0) continue
        const stream = streamOf(batch)
        const schemaBytes = PREFIX_BYTES + dataView(stream).getInt32(4, true)
        const chunk = stream.subarray(first ? schemaBytes : 0, -PREFIX_BYTES)
        first = batch.columns
        await emit(chunk)
      }
      const empty = streamOf(undefined)
      await emit(first ? empty.subarray(-PREFIX_BYTES) : empty)
    }),
  )
}
