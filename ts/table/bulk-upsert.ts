import { noop, untilAborted } from '../base/async/abort.js'
import { Scope } from '../base/async/scope.js'
import { brand } from '../base/brand.js'
import { messageOf } from '../base/errors.js'
import { Writer } from '../base/wire/writer.js'
import { nameList, positive } from '../driver/admin.js'
import type { CallContext, CallOptions } from '../driver/context.js'
import type { DriverCore } from '../driver/core.js'
import { callOperation, resultBytesOf } from '../driver/operation.js'
import { encodedOperationParams } from '../query/modes.js'
import { TABLE_SERVICE } from '../session/table-session.js'
import { callObserver } from '../telemetry/hooks.js'
import { Batch } from '../value/decode/batch.js'
import { describe } from '../value/error.js'
import { checkCallOptions } from './call-options.js'
import { LOSSLESS } from './description.js'
import { type Pack, Packer, type PackSettings, type RowRange } from './packer.js'
import { type Shape, shapesOf } from './shapes.js'
import { Source } from './source.js'

/** Rows; or arrays or batches of rows; or a query or a `readTable`, whose batches are then read. */
export type BulkSource<Row extends object = object> =
  Iterable<Row | readonly Row[] | Batch<Row>> | AsyncIterable<Row | readonly Row[] | Batch<Row>>

/** What has been written so far. */
export interface BulkProgress {
  readonly rows: number
  /** As encoded. */
  readonly bytes: number
  readonly requests: number
}

/** The options of `bulkUpsert`. `timeoutMs` covers the whole load, and `retry` applies to each request. */
export interface BulkUpsertOptions extends CallOptions {
  /**
   * The columns to write, besides the key and those that are NOT NULL. A row that lacks one writes NULL to it.
   * By default, those that any row of an array has, or that the first item of another source has.
   */
  columns?: readonly string[]
  /** The size at which a request is cut. Only a row of about this size makes one larger. Default 2 MiB. */
  maxRequestBytes?: number
  /** Default: no limit. */
  maxRequestRows?: number
  /** How many requests may be in flight. With more than 1, two rows with one key may land in either order. Default 4. */
  concurrency?: number
  /** Called after each request that succeeds. What it throws is ignored. */
  onProgress?: (progress: BulkProgress) => void
}

const rowsIn = (ranges: readonly RowRange[]): number => ranges.reduce((sum, { start, end }) => sum + end - start, 0)

/** A bulk upsert stopped part of the way. `cause` is why: a bad row, the server's error, an abort or the source's error. */
export class BulkUpsertError extends Error {
  override readonly name = 'BulkUpsertError'
  /** The rows that are known to be written, in order. */
  readonly written: readonly RowRange[]
  /** The rows that were sent but not confirmed: any of them may be written. Rows in neither list are not. */
  readonly unconfirmed: readonly RowRange[]
  /** Every row before this index is written, so a second try can start here. */
  readonly resumeAt: number

  static {
    brand(BulkUpsertError, 'BulkUpsertError')
  }

  /** @internal */
  constructor(path: string, cause: unknown, written: readonly RowRange[], unconfirmed: readonly RowRange[]) {
    const counts = `${rowsIn(written)} rows written and ${rowsIn(unconfirmed)} unconfirmed`
    super(`The bulk upsert into ${path} stopped with ${counts}. ${messageOf(cause)}`, { cause })
    this.written = written
    this.unconfirmed = unconfirmed
    this.resumeAt = written[0]?.start === 0 ? written[0].end : 0
  }
}

/** Sorted, with neighbours joined. */
function merged(ranges: readonly RowRange[]): RowRange[] {
  const result: RowRange[] = []
  for (const { start, end } of [...ranges].sort((a, b) => a.start - b.start)) {
    result.push({ start: result.at(-1)?.end === start ? result.pop()!.start : start, end })
  }
  return result
}

interface Settings extends PackSettings {
  readonly concurrency: number
  readonly onProgress: BulkUpsertOptions['onProgress']
}

type Chunk = unknown[] | Batch

const isChunk = (item: unknown): item is Chunk => Array.isArray(item) || item instanceof Batch

/** One pass over a source. */
class Load {
  readonly #core: DriverCore
  readonly #path: string
  readonly #shape: Shape
  readonly #settings: Settings
  readonly #context: CallContext
  /** Aborts at the first failure. Requests in flight are not part of it: their answers say what was written. */
  readonly #reading: Scope
  readonly #inFlight = new Set<Promise<void>>()
  readonly #unconfirmed: RowRange[] = []
  #written: RowRange[] = []
  #progress: BulkProgress = { rows: 0, bytes: 0, requests: 0 }
  #packer: Packer | undefined
  #onSlot = noop

  constructor(core: DriverCore, path: string, shape: Shape, settings: Settings, context: CallContext) {
    this.#core = core
    this.#path = path
    this.#shape = shape
    this.#settings = settings
    this.#context = context
    this.#reading = new Scope(context.scope)
  }

  async run(source: Source | Chunk): Promise<BulkProgress> {
    const reading = this.#reading
    // A source that is silent must not hold back the news of a failure.
    await untilAborted(this.#read(source), reading).catch((error: unknown) => reading.abort(error))
    await Promise.all(this.#inFlight)
    reading.close()
    if (!reading.aborted) return this.#progress
    throw new BulkUpsertError(this.#path, reading.reason, this.#written, merged(this.#unconfirmed))
  }

  async #read(source: Source | Chunk): Promise<void> {
    if (source instanceof Source) await this.#pull(source)
    else if (Array.isArray(source) && isChunk(source[0])) {
      for (const item of source) await this.#take(item)
    } else await this.#takeChunk(source)
    await this.#flush()
  }

  async #pull(source: Source): Promise<void> {
    for (const item of source.again.splice(0)) await this.#take(item)
    while (!source.isDone) {
      this.#reading.throwIfAborted()
      // A source that fails while it is read cannot be read again.
      const { kept } = source
      source.kept = undefined
      const step = source.isAsync ? await source.next() : (source.next() as IteratorResult<unknown>)
      source.kept = kept
      if (step.done) source.isDone = true
      else {
        const pause = kept ? this.#try(source, step.value) : this.#take(step.value)
        if (pause) await pause
      }
    }
  }

  /** Until the server has taken a request in the remembered shape, nothing is read that could not be sent again. */
  async #try(source: Source, item: unknown): Promise<void> {
    if (isChunk(item) && item.length === 0) return
    const isCopied = source.keep(item)
    await this.#take(item)
    if (this.#inFlight.size + this.#progress.requests === 0) {
      if (isCopied) return
      await this.#flush()
    }
    await Promise.all(this.#inFlight)
    if (!this.#reading.aborted) source.kept = undefined
  }

  #flush(): Promise<void> {
    this.#packer?.flush()
    return this.#sendPacks()
  }

  /** Gives a promise only when there is something to wait for, since one for each row would double the cost. */
  #take(item: unknown): Promise<void> | undefined {
    this.#reading.throwIfAborted()
    if (isChunk(item)) return this.#takeChunk(item)
    this.#packer ??= new Packer(this.#shape, [item], this.#settings)
    return this.#packer.add(item) ? this.#sendPacks() : undefined
  }

  async #takeChunk(chunk: Chunk): Promise<void> {
    if (chunk.length === 0) return
    const rowAt = Array.isArray(chunk) ? (index: number) => chunk[index] : chunk.readAs(LOSSLESS).rowReader()
    this.#packer ??= new Packer(this.#shape, Array.isArray(chunk) ? chunk : [rowAt(0)], this.#settings)
    for (let index = 0; index < chunk.length; index++) {
      if (this.#packer.add(rowAt(index))) await this.#sendPacks()
    }
  }

  async #sendPacks(): Promise<void> {
    for (const pack of this.#packer?.packs.splice(0) ?? []) {
      if (this.#inFlight.size >= this.#settings.concurrency) {
        await new Promise<void>((resolve) => {
          this.#onSlot = resolve
        })
      }
      this.#reading.throwIfAborted()
      const request = new Writer().string(1, this.#path).message(2, pack.rows)
      request.bytes(3, encodedOperationParams({ core: this.#core, context: this.#context }))
      const sending: Promise<void> = this.#send(request.finish(), pack).then(() => {
        this.#inFlight.delete(sending)
        this.#onSlot()
      })
      this.#inFlight.add(sending)
    }
  }

  /** Never rejects. */
  async #send(request: Uint8Array, { start, end }: Pack): Promise<void> {
    const core = this.#core
    try {
      await core.retrier(this.#context).run(async () => {
        resultBytesOf(await callOperation(core, `${TABLE_SERVICE}/BulkUpsert`, request, this.#context))
      })
    } catch (error) {
      this.#unconfirmed.push({ start, end })
      return this.#reading.abort(error)
    }
    const { rows, bytes, requests } = this.#progress
    this.#written = merged([...this.#written, { start, end }])
    this.#progress = { rows: rows + end - start, bytes: bytes + request.length, requests: requests + 1 }
    if (this.#settings.onProgress) callObserver(this.#settings.onProgress, this.#progress)
  }
}

function checkedSource(rows: BulkSource): BulkSource {
  if (typeof rows !== 'object' || rows === null || !(Symbol.iterator in rows || Symbol.asyncIterator in rows)) {
    throw new TypeError(`The rows must be an array, an iterable or an async iterable, not ${describe(rows)}`)
  }
  // Rows of a query have been through its decoding, which may round; its batches have not.
  return 'batches' in rows && typeof rows.batches === 'function' ? rows.batches() : rows
}

/** `path` is absolute. */
export async function bulkUpsert(
  core: DriverCore,
  path: string,
  rows: BulkSource,
  { columns, maxRequestBytes, maxRequestRows, concurrency, onProgress, ...options }: BulkUpsertOptions = {},
): Promise<BulkProgress> {
  checkCallOptions('bulkUpsert', options)
  const settings: Settings = {
    columns: columns && nameList('columns', columns),
    maxBytes: positive('maxRequestBytes', maxRequestBytes) ?? 2 * 2 ** 20,
    maxRows: positive('maxRequestRows', maxRequestRows) ?? Number.POSITIVE_INFINITY,
    concurrency: positive('concurrency', concurrency) ?? 4,
    onProgress,
  }
  const given = checkedSource(rows)
  const source = isChunk(given) ? given : new Source(given)
  const context = core.openContext({ idempotent: true, ...options })
  try {
    const load = (shape: Shape, isFresh: boolean) => {
      if (isFresh && source instanceof Source) source.rewind()
      return new Load(core, path, shape, settings, context).run(source)
    }
    return await shapesOf(core).use(path, context, load, () => isChunk(source) || source.kept !== undefined)
  } catch (error) {
    if (source instanceof Source) source.close()
    throw error
  } finally {
    core.closeScope(context.scope)
  }
}
