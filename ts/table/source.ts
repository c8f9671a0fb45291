// The rows of a bulk upsert that can be read only once: an iterable, an async iterable or a stream.
import { noop } from '../base/async/abort.js'
import { isBytes, isDate } from '../base/bytes.js'
import { isPlainObject } from '../query/statement.js'

/** A copy costs more than encoding the row does, so only the start of a source is kept. */
const KEPT_ROWS = 256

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

/** A copy that stays as it is when the source fills the original again. Only a plain, flat row has one. */
function copyRow(row: unknown): object | undefined {
  if (!isPlainObject(row)) return undefined
  const copy: Record<string, unknown> = { ...(row as object) }
  for (const name in copy) {
    const cell = copy[name]
    if (typeof cell !== 'object' || cell === null) continue
    if (isDate(cell)) copy[name] = new Date(cell.getTime())
    else if (isBytes(cell)) copy[name] = new Uint8Array(cell)
    else return undefined
  }
  return copy
}

/** Reads a source, and keeps its first items, so that a load that began with an outdated shape can begin again. */
export class Source {
  readonly isAsync: boolean
  /** Every item so far. Undefined once there can be no other pass. */
  kept: unknown[] | undefined = []
  /** The items that a second pass takes before it reads on. */
  again: unknown[] = []
  isDone = false
  readonly #source: AnyIterable
  #puller: Puller | undefined
  #keptRows = 0

  constructor(source: AnyIterable) {
    this.isAsync = Symbol.asyncIterator in source
    this.#source = source
  }

  next(): Step | Promise<Step> {
    this.#puller ??= open(this.#source)
    return this.#puller.next()
  }

  /** Gives whether a copy is kept. Otherwise it is the item itself, which holds only until the next read. */
  keep(item: unknown): boolean {
    const rows = Array.isArray(item) ? item : [item]
    this.#keptRows += rows.length
    const copies = this.#keptRows <= KEPT_ROWS ? rows.map(copyRow) : [undefined]
    const isCopied = !copies.includes(undefined)
    this.kept?.push(isCopied ? copies : item)
    return isCopied
  }

  /** Begins the last pass. */
  rewind(): void {
    this.again = this.kept ?? []
    this.kept = undefined
  }

  /** Ends a source that has been read from and is not at its end. It waits for nothing, since the source may be silent. */
  close(): void {
    if (!this.isDone) new Promise((resolve) => resolve(this.#puller?.return?.())).catch(noop)
  }
}
