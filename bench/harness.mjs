// What every suite measures with. A suite is a file in suites/ that exports `title`, `method` and `run(report)`.

/** Results are put here, so that no compiler can leave out making them. */
export const sink = { last: undefined }

export function median(samples) {
  const sorted = samples.toSorted((a, b) => a - b)
  const middle = sorted.length >> 1
  return sorted.length % 2 ? sorted[middle] : (sorted[middle - 1] + sorted[middle]) / 2
}

export function collectGarbage() {
  if (globalThis.Bun) globalThis.Bun.gc(true)
  else globalThis.gc?.()
}

/** Milliseconds of user and system time that this process has used, on all its threads. */
export function cpuClock() {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1000
}

async function repeat(work, clock, minMs) {
  const start = clock()
  let calls = 0
  do {
    const result = work()
    if (result instanceof Promise) await result
    calls++
  } while (clock() - start < minMs)
  return (clock() - start) / calls
}

/**
 * A full collection discards optimized JavaScript and hands free memory back to the system. Either slows what follows
 * many times over, so the work first runs untimed.
 */
async function sample(work, { clock, warmMs, minMs }) {
  collectGarbage()
  await repeat(work, clock, warmMs)
  return repeat(work, clock, minMs)
}

/** For work that allocates megabytes: long enough to take back the memory, and to hold its share of collection. */
export const ALLOCATING = { rounds: 3, warmups: 1, warmMs: 500, minMs: 400 }

/**
 * Median milliseconds per call of each named function. They take turns, so that a busy moment hits all alike.
 * A sample repeats its function for at least `minMs`; the first `warmups` rounds are thrown away.
 */
export async function race(contenders, { rounds = 7, warmups = 2, ...options } = {}) {
  const timing = { warmMs: 100, minMs: 40, clock: () => performance.now(), ...options }
  const entries = Object.entries(contenders).map(([name, work]) => ({ name, work, samples: [] }))
  for (let round = -warmups; round < rounds; round++) {
    for (const { work, samples } of entries) {
      const ms = await sample(work, timing)
      if (round >= 0) samples.push(ms)
    }
  }
  return Object.fromEntries(entries.map(({ name, samples }) => [name, median(samples)]))
}

/** The `[name, figure]` of the smallest figure. */
export function fastest(figures) {
  return Object.entries(figures).reduce((best, entry) => (entry[1] < best[1] ? entry : best))
}

/**
 * Collects the rows of one suite's table. A row's `limit` is `{ what, figure }`: the least work that gives the same
 * result, in a few words, and what that took in the same run and unit. Goals (`target`, `atMost`, `limit.within`) show
 * on the console only.
 */
export class Report {
  rows = []

  /**
   * Our figure beside a peer's. The ratio is above 1 when ours is better, and `target` is the least it should be.
   * Being no more than `limit.within` times from the limit does as well.
   * Smaller figures are better unless `higherIsBetter`. Rows with a `chart` label are drawn in the chart.
   */
  versus({ higherIsBetter = false, ...row }) {
    const better = (a, b) => (higherIsBetter ? a / b : b / a)
    const limit = row.limit && { ...row.limit, distance: better(row.limit.figure, row.ours) }
    this.rows.push({ ...row, ratio: row.peer && better(row.ours, row.theirs), limit })
  }

  /** A figure with no peer, and optionally the most that it should be. */
  figure(row) {
    this.versus(row)
  }
}
