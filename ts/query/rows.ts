import type { Scope } from '../base/async/scope.js'
import type { Batch } from '../value/index.js'

/** The rows of a stream of batches, each built when it is asked for. An async generator would cost several times more. */
export class RowIterator<Row> implements AsyncIterableIterator<Row> {
  readonly #batches: AsyncGenerator<Batch, void>
  readonly #asArrays: boolean
  readonly #scope: () => Scope | undefined
  #read: ((index: number) => Row) | undefined
  #index = 0
  #length = 0
  #fetching: Promise<boolean> | undefined

  /** `scope` gives the scope of the work once it has started, so that an abort stops it in the middle of a batch. */
  constructor(batches: AsyncGenerator<Batch, void>, asArrays: boolean, scope: () => Scope | undefined) {
    this.#batches = batches
    this.#asArrays = asArrays
    this.#scope = scope
  }

  next(): Promise<IteratorResult<Row, undefined>> {
    if (this.#index >= this.#length) {
      this.#fetching ??= this.#fetch()
      return this.#fetching.then((more) => (more ? this.next() : { value: undefined, done: true }))
    }
    try {
      const scope = this.#scope()
      if (scope?.aborted) throw scope.reason
      return Promise.resolve({ value: this.#read!(this.#index++), done: false })
    } catch (error) {
      this.#length = 0
      return this.#batches.throw(error) as Promise<never>
    }
  }

  async return(): Promise<IteratorResult<Row, undefined>> {
    this.#length = 0
    await this.#batches.return()
    return { value: undefined, done: true }
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  async #fetch(): Promise<boolean> {
    try {
      this.#read = undefined
      const { value: batch } = await this.#batches.next()
      if (!batch) return false
      this.#read = batch.rowReader<Row>(this.#asArrays)
      this.#index = 0
      this.#length = batch.length
      return true
    } finally {
      this.#fetching = undefined
    }
  }
}
