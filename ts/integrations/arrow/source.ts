// Reads an iterator or a stream on behalf of a `Feed`, whose reader may leave during a wait.
import { type Abortable, noop, untilAborted } from '../../base/async/abort.js'

/** What both kinds of stream, and any other iterable, have in common. */
export type Source<Item> = Iterable<Item> | AsyncIterable<Item> | ReadableStream<Item>

/** Whether the value is a web stream, or can be iterated. */
export function isSource(value: unknown): value is Source<unknown> {
  if (typeof value !== 'object' || value === null) return false
  return Symbol.asyncIterator in value || Symbol.iterator in value || 'getReader' in value
}

/** The `return` of a stream's own iterator would wait for its pending `next`, so a stream is ended directly. */
function open<Item>(source: Source<Item>): { next(): unknown; end(): unknown } {
  if ('getReader' in source) {
    const reader = source.getReader()
    return { next: () => reader.read(), end: () => reader.cancel() }
  }
  const iterator = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]()
  function end(): unknown {
    ;(source as { destroy?(): void }).destroy?.()
    return iterator.return?.()
  }
  return { next: () => iterator.next(), end }
}

/** Runs `read` with a function that gives the next item, and ends the source unless that has ended by itself. */
export async function consume<Item>(
  source: Source<Item>,
  left: Abortable,
  read: (pull: () => Promise<IteratorResult<Item>>) => Promise<void>,
): Promise<void> {
  const { next, end } = open(source)
  let hasEnded = false
  try {
    await read(async () => {
      const result = (await untilAborted(Promise.resolve(next()), left)) as IteratorResult<Item>
      hasEnded = result.done === true
      return result
    })
  } finally {
    // Not awaited: a generator that is waiting would end only once it has its next item.
    if (!hasEnded) (async () => end())().catch(noop)
  }
}
