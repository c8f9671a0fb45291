import { untilAborted } from '../base/async/abort.js'
import type { Feed } from '../base/async/feed.js'
import type { Scope } from '../base/async/scope.js'
import type { Batch } from '../value/index.js'

/** A row whose columns are not spelled out. */
export type Row = Record<string, unknown>

/** What awaiting a query gives: for each result set, the array of its rows. */
export type ResultSets<T extends unknown[]> = { [Index in keyof T]: T[Index][] }

/** The rows of a feed of batches, each built when it is asked for. An async generator would cost several times more. */
export class RowIterator<Row> implements AsyncIterableIterator<Row> {
  readonly #batches: Feed<Batch>
  readonly #asArrays: boolean
  readonly #scopeOf: () => Scope | undefined
  #scope: Scope | undefined
  #read: ((index: number) => Row) | undefined
  #index = 0
  #length = 0
  #left = false
  #fetching: Promise<boolean> | undefined

  /** `scope` gives the scope of the work once it has started, so that an abort stops it in the middle of a batch. */
  constructor(batches: Feed<Batch>, asArrays: boolean, scope: () => Scope | undefined) {
    this.#batches = batches
    this.#asArrays = asArrays
    this.#scopeOf = scope
  }

  next(): Promise<IteratorResult<Row, undefined>> {
    if (this.#index < this.#length && !this.#scope!.aborted) {
      try {
        return Promise.resolve({ value: this.#read!(this.#index++), done: false })
      } catch (error) {
        // The work fails with it, and that comes out of the next fetch.
        this.#scope!.abort(error)
      }
    }
    this.#fetching ??= this.#fetch()
    return this.#fetching.then((more) => (more ? this.next() : { value: undefined, done: true }))
  }

  /** Like a loop over this iterator, with no promise for a row unless the callback returns one. */
  async forEach(callback: (row: Row) => unknown): Promise<void> {
    try {
      if (typeof callback !== 'function') throw new TypeError('forEach takes a function, which is given each row')
      while (await this.#fetch()) {
        for (let busy = this.#visit(callback); busy; busy = this.#visit(callback)) await untilAborted(busy, this.#scope)
      }
    } finally {
      await this.return()
    }
  }

  async return(): Promise<IteratorResult<Row, undefined>> {
    this.#left = true
    this.#length = 0
    await this.#batches.return()
    return { value: undefined, done: true }
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  /** Gives the rest of the batch to the callback, or stops early at the first promise that it returns. */
  #visit(callback: (row: Row) => unknown): PromiseLike<unknown> | undefined {
    const read = this.#read!
    const scope = this.#scope!
    for (let index = this.#index, length = this.#length; index < length && !scope.aborted; ) {
      const result = callback(read(index++)) as PromiseLike<unknown> | undefined
      if (typeof result?.then !== 'function') continue
      this.#index = index
      return result
    }
    return undefined
  }

  async #fetch(): Promise<boolean> {
    try {
      this.#read = undefined
      this.#length = 0
      const { value: batch } = await this.#batches.next()
      if (!batch || this.#left) return false
      this.#scope = this.#scopeOf()
      this.#read = batch.rowReader<Row>(this.#asArrays)
      this.#index = 0
      this.#length = batch.length
      return true
    } finally {
      this.#fetching = undefined
    }
  }
}
