import { type Deferred, deferred } from './deferred.js'

const DONE: IteratorReturnResult<undefined> = { value: undefined, done: true }

/** Hands what a producer pushes to one `for await` consumer. Items pushed before the end are delivered before it. */
export class Channel<T> implements AsyncIterableIterator<T> {
  /** Called when the consumer has taken everything, so that a paused producer can go on. */
  onEmpty: (() => void) | undefined
  /** Called if the consumer leaves before the end. */
  onReturn: (() => void) | undefined
  #items: (T | undefined)[] = []
  #head = 0
  #waiting: Deferred<IteratorResult<T, undefined>> | undefined
  #ended = false
  #failure: { error: unknown } | undefined

  /** How many items wait for the consumer. */
  get length(): number {
    return this.#items.length - this.#head
  }

  push(item: T): void {
    if (this.#ended) return
    const waiting = this.#waiting
    this.#waiting = undefined
    if (waiting) waiting.resolve({ value: item, done: false })
    else this.#items.push(item)
  }

  end(): void {
    this.#ended = true
    this.#waiting?.resolve(DONE)
    this.#waiting = undefined
  }

  fail(error: unknown): void {
    if (this.#ended) return
    if (this.#waiting) this.#waiting.reject(error)
    else this.#failure = { error }
    this.end()
  }

  /** Drops the items that wait. */
  clear(): void {
    this.#items = []
    this.#head = 0
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.length > 0) {
      const value = this.#items[this.#head] as T
      this.#items[this.#head++] = undefined
      if (this.length === 0) {
        this.clear()
        this.onEmpty?.()
      }
      return Promise.resolve({ value, done: false })
    }
    const failure = this.#failure
    this.#failure = undefined
    if (failure) return Promise.reject(failure.error)
    if (this.#ended) return Promise.resolve(DONE)
    this.#waiting ??= deferred()
    return this.#waiting.promise
  }

  return(): Promise<IteratorResult<T, undefined>> {
    const early = !this.#ended
    this.clear()
    this.end()
    if (early) this.onReturn?.()
    return Promise.resolve(DONE)
  }

  [Symbol.asyncIterator](): this {
    return this
  }
}
