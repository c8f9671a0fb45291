// From the result sets in a response's parts to whoever reads them. Every kind of read goes through here.
import { noop, untilAborted } from '../base/async/abort.js'
import type { Scope } from '../base/async/scope.js'
import { brand } from '../base/brand.js'
import { DecodeError } from '../base/errors.js'
import type { Session } from '../session/session.js'
import { recycle } from '../transport/buffers.js'
import type { Batch } from '../value/index.js'
import type { PartDecoder } from './format.js'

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

/** Whoever reads a result. */
export interface Sink {
  /** The next batch waits for the promise that this may return. */
  take(batch: Batch): Promise<void> | void
  /** Forgets the rows so far. Only a sink that has shown them to nobody can. */
  reset?(): void
}

/** The sink of an awaited query, which keeps every row. */
export class Collector implements Sink {
  readonly resultSets: unknown[][] = []
  readonly #asArrays: boolean

  constructor(asArrays: boolean) {
    this.#asArrays = asArrays
  }

  take(batch: Batch): void {
    while (this.resultSets.length <= batch.resultSetIndex) this.resultSets.push([])
    batch.appendTo(this.resultSets[batch.resultSetIndex], this.#asArrays)
  }

  reset(): void {
    this.resultSets.length = 0
  }
}

/** A result set that is not decoded yet, its index, and the message that it alone is a view of. */
type Part = [resultSet: Uint8Array, index: number, message?: Uint8Array]

const MAX_RESULT_SETS = 100_000

/**
 * Decodes a part when the sink is ready for it, so that one batch is alive at a time and its memory can be reused.
 * While the sink is busy the call waits, and flow control holds the server back.
 */
export class Delivery {
  rows = 0
  /** The session that waits whenever the call does. */
  session: Session | undefined
  readonly #sink: Sink
  readonly #decoder: PartDecoder
  readonly #scope: Scope
  readonly #allowTruncated: boolean
  #backlog: Part[] = []
  /** Settles when the sink has caught up. */
  #reading: Promise<void> | undefined
  #wake: () => void = noop
  #hurried = false
  #discarded = false

  /** A failure of the decoder or the sink aborts `scope`. */
  constructor(sink: Sink, decoder: PartDecoder, scope: Scope, allowTruncated = false) {
    this.#sink = sink
    this.#decoder = decoder
    this.#scope = scope
    this.#allowTruncated = allowTruncated
  }

  /** The call waits for the promise that this may return. */
  push(resultSet: Uint8Array, index: number, message?: Uint8Array): Promise<void> | undefined {
    if (this.#discarded) return undefined
    if (this.#reading) this.#backlog.push([resultSet, index, message])
    else {
      const busy = this.#handOver(resultSet, index, message)
      if (busy) this.#reading = this.#catchUp(busy)
    }
    if (!this.#reading || this.#hurried) return undefined
    this.session?.pause()
    return new Promise<void>((resolve) => {
      this.#wake = resolve
    }).then(() => this.session?.resume())
  }

  /**
   * Lets the call run to its end, and keeps its parts for the sink. That frees the session for the statements that
   * the reader's own loop may be waiting for.
   */
  hurry(): void {
    this.#hurried = true
    this.#wake()
  }

  /** The reader has left: the rest of the call is dropped. */
  discard(): void {
    this.#discarded = true
    this.#backlog = []
    this.#decoder.release()
    this.#wake()
  }

  /** Makes ready for another attempt. False if the reader has seen rows, which cannot be taken back. */
  restart(): boolean {
    if (this.rows > 0 && !this.#sink.reset) return false
    this.#sink.reset?.()
    this.rows = 0
    this.#backlog = []
    this.#hurried = false
    return true
  }

  /** Waits until the sink has had every part. */
  finish(): Promise<void> | void {
    if (!this.#reading) return this.#decoder.release()
    return untilAborted(this.#reading, this.#scope).then(() => this.#decoder.release())
  }

  #handOver(resultSet: Uint8Array, index: number, message?: Uint8Array): Promise<void> | void {
    try {
      this.#scope.throwIfAborted()
      if (index >= MAX_RESULT_SETS) {
        throw new DecodeError(`Result set index ${index} is past the limit of ${MAX_RESULT_SETS}`)
      }
      const batch = this.#decoder.decode(resultSet, index)
      if (message) recycle(message)
      this.rows += batch.length
      if (batch.truncated && !this.#allowTruncated) throw new TruncatedResultError(index, batch.length)
      return this.#sink.take(batch)
    } catch (error) {
      this.#scope.abort(error)
      throw error
    }
  }

  async #catchUp(busy: Promise<void>): Promise<void> {
    try {
      await busy
      for (let part = this.#backlog.shift(); part; part = this.#backlog.shift()) await this.#handOver(...part)
      this.#reading = undefined
    } catch {
      // The reader has left, or the scope has aborted, which `finish` reports.
    }
    this.#wake()
  }
}
