import { Channel } from '../base/async/channel.js'
import { Feed } from '../base/async/feed.js'
import { Scope } from '../base/async/scope.js'

/**
 * Iterates over states, of which only the newest matters: the producer never waits for the reader, and a state that
 * has not been taken is replaced. The producer works until it is done or `scope` aborts.
 */
export function newest<T>(produce: (offer: (state: T) => void, scope: Scope) => Promise<void>): Feed<T> {
  return new Feed(async (emit, left) => {
    const scope = new Scope(left)
    const states = new Channel<T>()
    const offer = (state: T): void => {
      states.clear()
      states.push(state)
    }
    const producing = produce(offer, scope)
      .finally(() => {
        scope.close()
        states.clear()
      })
      .then(
        () => states.end(),
        (error: unknown) => states.fail(error),
      )
    try {
      for await (const state of states) await emit(state)
    } finally {
      await producing
    }
  })
}
