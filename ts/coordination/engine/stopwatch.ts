/** Errs towards more time having passed: the steady clock stops while a machine sleeps, and the date can be set back. */
export class Stopwatch {
  readonly #steady = performance.now()
  readonly #date = Date.now()

  get elapsedMs(): number {
    return Math.max(performance.now() - this.#steady, Date.now() - this.#date)
  }
}
