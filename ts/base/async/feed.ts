import { type Abortable, noop, untilAborted } from './abort.js'
import { type Deferred, deferred } from './deferred.js'
import { abortError, asyncDispose, Scope } from './scope.js'

/** Hands an item to the reader, and resolves when the reader asks for the next. It rejects if the reader leaves. */
export type Emit<T> = (item: T) => Promise<void>

/** Makes the items, one `emit` at a time. It must end promptly once `left` aborts. */
export type Producer<T> = (emit: Emit<T>, left: Abortable) => Promise<unknown>

const DONE: IteratorReturnResult<void> = { value: undefined, done: true }

/**
 * An iterator over what a producer emits, which starts on the first `next`. It paces the producer as an async
 * generator would, but a generator's `return` queues behind a pending `next`, and this one ends that at once.
 */
export class Feed<T> implements AsyncGenerator<T, void> {
  readonly #produce: Producer<T>
  readonly #left = new Scope()
  readonly #waiting: Deferred<IteratorResult<T, void>>[] = []
  #running: Promise<void> | undefined
  #resume: () => void = noop
  #ended = false
  #failure: { error: unknown } | undefined

  constructor(produce: Producer<T>) {
    this.#produce = produce
  }

  next(): Promise<IteratorResult<T, void>> {
    const asked = deferred<IteratorResult<T, void>>()
    this.#waiting.push(asked)
    if (this.#ended) this.#end(this.#failure)
    else if (this.#running) this.#resume()
    else {
      this.#running = (async () => this.#produce(this.#emit, this.#left))().then(
        () => this.#end(),
        (error: unknown) => this.#end(this.#left.aborted ? undefined : { error }),
      )
    }
    return asked.promise
  }

  /** Resolves once the producer has let go of what it holds. */
  async return(): Promise<IteratorResult<T, void>> {
    if (!this.#ended) this.#left.abort(abortError('The reader has left'))
    this.#end()
    await this.#running
    return DONE
  }

  async throw(error: unknown): Promise<never> {
    await this.return()
    throw error
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  async [asyncDispose](): Promise<void> {
    await this.return()
  }

  readonly #emit: Emit<T> = (value) => {
    this.#waiting.shift()?.resolve({ value, done: false })
    const askedAgain = new Promise<void>((resolve) => {
      this.#resume = resolve
    })
    if (this.#waiting.length > 0) this.#resume()
    return untilAborted(askedAgain, this.#left)
  }

  /** A failure goes to one `next`, now or later. */
  #end(failure?: { error: unknown }): void {
    this.#ended = true
    this.#failure = this.#waiting.length > 0 ? undefined : failure
    if (failure) this.#waiting.shift()?.reject(failure.error)
    for (const asked of this.#waiting.splice(0)) asked.resolve(DONE)
  }
}
