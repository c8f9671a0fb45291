// The rows of a bulk upsert that can be read only once: an iterable, an async iterable or a stream.
import { noop } from '../base/async/abort.js'
import { isBytes, isDate } from '../base/bytes.js'
import { isPlainObject } from '../query/statement.js'
import { Batch } from '../value/decode/batch.js'
import { Value } from '../value/value.js'

type Step = IteratorResult<unknown>
type AnyIterable = Iterable<unknown> | AsyncIterable<unknown>

interface Puller {
  next(): Step | Promise<Step>
  return?(): unknown
}

/** The iterators of streams queue `return` behind a pending read, so a stream is ended by its own means. */
function open(source: AnyIterable): Puller {
  if (!(Symbol.asyncIterator in source)) return source[Symbol.iterator]()
  const stream = source as Partial<ReadableStream> & { destroy?(): void; pipe?: unknown }
  const reader = stream.getReader?.()
  if (reader) {
    reader.closed.then(() => reader.releaseLock(), noop)
    return { next: () => reader.read(), return: () => reader.cancel() }
  }
  const iterator = source[Symbol.asyncIterator]()
  return stream.pipe && stream.destroy ? { next: () => iterator.next(), return: () => stream.destroy!() } : iterator
}

function copyRecord(record: object): object {
  const copy: Record<string, unknown> = { ...record }
  for (const name in copy) {
    const cell = copy[name]
    if (typeof cell === 'object' && cell !== null) copy[name] = copyCell(cell)
  }
  return copy
}

function copyCell(cell: unknown): unknown {
  if (isDate(cell)) return new Date(cell.getTime())
  if (isBytes(cell)) return new Uint8Array(cell)
  if (Array.isArray(cell)) return cell.map(copyCell)
  return isPlainObject(cell) ? copyRecord(cell as object) : cell
}

/** A copy that stays as it is when the source fills the original again. An instance of the caller's class has none. */
function copyItem(item: unknown): unknown {
  if (isPlainObject(item)) return copyRecord(item as object)
  if (!Array.isArray(item)) return item instanceof Batch || item instanceof Value ? item : undefined
  const copies = item.map(copyItem)
  return copies.includes(undefined) ? undefined : copies
}

/**
 * Reads a source. Until `settle` it keeps the items, so that a load that began with an outdated shape can begin again.
 */
export class Source {
  readonly isAsync: boolean
  /** Whether every item so far is kept. */
  canRewind = true
  readonly #source: AnyIterable
  readonly #kept: unknown[] = []
  #puller: Puller | undefined
  /** A read that a failed pass has left behind belongs to the next one. */
  #fetching: Promise<void> | undefined
  #isDone = false

  constructor(source: AnyIterable) {
    this.isAsync = Symbol.asyncIterator in source
    this.#source = source
  }

  /** Gives the `next` of a pass from the first item. */
  rewind(): Puller['next'] {
    const kept = this.#kept
    let position = 0
    const next: Puller['next'] = () => {
      if (position < kept.length) return { value: kept[position++] }
      if (this.#isDone) return { value: undefined, done: true }
      if (this.#fetching) return this.#fetching.then(next)
      this.#puller ??= open(this.#source)
      if (position > 0) {
        const copy = this.canRewind ? copyItem(kept[position - 1]) : undefined
        if (copy) kept[position - 1] = copy
        else {
          this.settle()
          kept.length = position = 0
        }
      }
      if (!this.canRewind) return this.#puller.next()
      this.#fetch(this.#puller)
      return next()
    }
    return next
  }

  /** There will be no other pass. */
  settle(): void {
    this.canRewind = false
  }

  /** Ends a source that has been read from and is not at its end. It waits for nothing, since the source may be silent. */
  close(): void {
    if (!this.#isDone) new Promise((resolve) => resolve(this.#puller?.return?.())).catch(noop)
  }

  #fetch(puller: Puller): void {
    const keep = ({ done, value }: Step): void => {
      this.#fetching = undefined
      if (done) this.#isDone = true
      else this.#kept.push(value)
    }
    // A source that has failed says that it is done, and another pass must not believe it.
    const fail = (error: unknown): never => {
      this.settle()
      throw error
    }
    try {
      if (this.isAsync) this.#fetching = Promise.resolve(puller.next()).then(keep, fail)
      else keep(puller.next() as Step)
    } catch (error) {
      fail(error)
    }
  }
}
