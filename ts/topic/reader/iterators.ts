// The loops over a reader. Leaving one withdraws its pending wait, which would otherwise take the next message.
import type { Demand, ReaderEngine } from './engine.js'
import type { TopicMessage } from './message.js'

type Message = TopicMessage<unknown>

const DONE: IteratorReturnResult<undefined> = { value: undefined, done: true }

/** `newDemand` is first called by `next`, which so reports what it throws. */
export function batchesOf(engine: ReaderEngine, newDemand: () => Demand): AsyncGenerator<Message[], void, undefined> {
  let demand: Demand | undefined
  async function* generate(): AsyncGenerator<Message[], void, undefined> {
    demand = { ...newDemand(), loop: 'waiting' }
    try {
      for (let batch = await engine.next(demand); batch; batch = await engine.next(demand)) yield batch
    } finally {
      engine.withdraw(demand)
    }
  }
  // A generator's own `return` and `throw` queue behind a pending `next`.
  const batches = generate()
  for (const name of ['return', 'throw'] as const) {
    const end = batches[name].bind(batches)
    batches[name] = (value: never) => {
      if (demand) engine.withdraw(demand)
      return end(value)
    }
  }
  return batches
}

/** A generator would cost more for each message than all the rest of reading it. It can go on after `return`. */
export function messagesOf(engine: ReaderEngine, settings: Demand): AsyncIterableIterator<Message> {
  let demand: Demand = { ...settings, loop: 'waiting' }
  return {
    next() {
      const value = engine.poll(demand)
      if (value) return Promise.resolve({ value, done: false })
      return engine.next(demand).then((batch) => (batch ? { value: batch[0], done: false } : DONE))
    },
    async return() {
      engine.withdraw(demand)
      demand = { ...settings, loop: 'waiting' }
      return DONE
    },
    [Symbol.asyncIterator]() {
      return this
    },
  }
}
