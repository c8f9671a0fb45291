// Contenders take a mutex and lead an election while the cluster under them keeps breaking. The tests run a short form
// of it; `node bench/coordination-chaos.mjs [troubles] [seed]` runs a long one. The seed fixes the choices, though not
// the timing.
import { deepStrictEqual, ok } from 'node:assert'
import { getEventListeners, once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { Driver } from 'ydb-wasm'
import { CoordinationClient, SessionExpiredError } from 'ydb-wasm/coordination'
import { startLocal } from 'ydb-wasm/local'
import { seededRandom } from './data.mjs'

const NODE = '/local/chaos'
const CONTENDERS = 20
const DRIVERS = 4
const WINDOW_MS = 900
const TURNS_PER_TROUBLE = 8
const STALL_MS = 60_000

const aborted = (signal) => signal.aborted || once(signal, 'abort')

/** Watches over the holders of one lock. */
class Referee {
  turns = 0
  /** Holds that ended while their holder still wanted them. */
  losses = 0
  #last
  #pin

  async hold(session, lease, work) {
    ok(!this.#last || this.#last.signal.aborted, `Two hold ${lease.name} with unaborted signals`)
    ok(lease.token > (this.#last?.token ?? 0n), `The token ${lease.token} came after ${this.#last?.token}`)
    this.#last = lease
    this.turns++
    const pin = this.#pin
    this.#pin = undefined
    await (pin ? pin(session, lease) : work())
    if (lease.signal.aborted) this.losses++
    await lease.release()
  }

  /** Has the next holder do this instead of its usual work. */
  pinNext(work) {
    return new Promise((resolve) => {
      this.#pin = (session, lease) => {
        const working = work(session, lease)
        resolve(working)
        return working
      }
    })
  }
}

/** The ways in which things break. Each strikes while a lock is held, and most keep it held. One node always stays up. */
function troubles(server, pick) {
  const { coordination } = server
  const linger = (lease, ms) => sleep(ms, undefined, { signal: lease.signal }).catch(() => {})
  return {
    cutStreams: () => coordination.endStreams(),
    failStreams: () => coordination.endStreams({ status: pick(['UNAVAILABLE', 'BAD_SESSION', 'TIMEOUT']) }),
    cutConnections: () => pick(server.nodes).cutConnections(),
    restartTablet: () => coordination.restartNode(NODE),
    async restartNode() {
      const running = server.nodes.filter((node) => node.running)
      const stopped = server.nodes.filter((node) => !node.running)
      if (stopped.length > 0 && (running.length === 1 || pick([true, false]))) await pick(stopped).start()
      else await pick(running).stop()
    },
    async silence({ sessionId }, lease) {
      coordination.silenceStreams({ sessionId: pick([sessionId, undefined]), detach: pick([true, false]) })
      await linger(lease, 1.2 * WINDOW_MS)
    },
    async isolateHolder({ sessionId }, lease) {
      const heal = coordination.isolateSessions({ sessionId })
      await aborted(lease.signal)
      if (pick([true, false])) heal()
    },
    expireBystander() {
      // YDB never takes a lock away before its timeout, so the session must hold none.
      const idle = coordination.sessions().filter(({ owns }) => owns.length === 0)
      if (idle.length > 0) coordination.expireSessions({ sessionId: pick(idle).sessionId })
    },
    closeHolder: (session) => session[pick(['close', 'destroy'])](),
    async freeze({ sessionId }, lease) {
      coordination.isolateSessions({ sessionId })
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, WINDOW_MS)
      ok(lease.signal.aborted, 'A lease outlived a freeze')
    },
  }
}

async function until(isDone, what, failure) {
  for (const deadline = Date.now() + STALL_MS; !isDone(); await sleep(5)) {
    failure.throwIfAborted()
    ok(Date.now() < deadline, `No progress: ${what()}`)
  }
}

export async function runChaos({ troubleCount, seed }) {
  const random = seededRandom(seed)
  const pick = (items) => items[Math.floor(random() * items.length)]
  const server = await startLocal({ nodes: 3 })
  const drivers = Array.from({ length: DRIVERS }, () => new Driver(server.connectionString))
  const clients = drivers.map((driver) => new CoordinationClient(driver))
  const referees = { mutex: new Referee(), election: new Referee() }
  const [working, living, failure] = Array.from({ length: 3 }, () => new AbortController())
  const counts = { sessions: 0, abortedWaits: 0, observations: 0 }
  const busy = new Set()

  /** Takes turns for as long as the session lives. A third of the waits are given up, at about the time of a grant. */
  async function compete(session, referee, take) {
    while (!working.signal.aborted && !session.signal.aborted) {
      const wait = new AbortController()
      const timer = random() < 1 / 3 && setTimeout(() => wait.abort(), random() * 150)
      try {
        const lease = await take(wait.signal).finally(() => clearTimeout(timer))
        if (lease) await referee.hold(session, lease, () => work(lease))
        else await sleep(random() * 20)
      } catch (error) {
        if (error === wait.signal.reason) counts.abortedWaits++
        else if (error !== session.signal.reason) throw error
      }
    }
  }
  const work = (lease) => (lease.proclaim && random() < 0.3 ? lease.proclaim('busy') : sleep(random() * 3))

  async function observe(session) {
    let lastToken = 0n
    try {
      for await (const { token } of session.election('leader').observe()) {
        ok((token ?? lastToken) >= lastToken, 'An observer saw an earlier leader after a later one')
        lastToken = token ?? lastToken
        counts.observations++
      }
    } catch (error) {
      if (error !== session.signal.reason) throw error
    }
  }

  async function contend(index) {
    const options = { recoveryWindow: WINDOW_MS }
    while (!living.signal.aborted) {
      try {
        for await (const session of clients[index % DRIVERS].openSession(NODE, options, living.signal)) {
          counts.sessions++
          const mutex = session.mutex('mutex')
          const tasks = Promise.all([
            compete(session, referees.mutex, (signal) => mutex.lock(signal)),
            compete(session, referees.mutex, (signal) => mutex[pick(['lock', 'lock', 'tryLock'])](signal)),
            compete(session, referees.election, (signal) => session.election('leader').campaign(`${index}`, signal)),
          ])
          busy.add(tasks)
          await Promise.all([tasks.finally(() => busy.delete(tasks)), index % 5 === 0 && observe(session)])
        }
      } catch (error) {
        // A first session can run out of time too.
        if (!(error instanceof SessionExpiredError)) throw error
      }
    }
  }

  const state = () => server.coordination.sessions().filter(({ owns, awaits }) => owns.length + awaits.length > 0)
  const describe = () => JSON.stringify(state().map((each) => ({ ...each, sessionId: `${each.sessionId}` })))
  try {
    await Promise.all(drivers.map((driver) => driver.ready()))
    await clients[0].createNode(NODE, { selfCheckPeriod: 500, sessionGracePeriod: 1500 })
    await clients[0].withSession(NODE, (session) => session.semaphore('leader').create({ limit: 1 }))
    const fail = (error) => failure.abort(error)
    const contenders = Array.from({ length: CONTENDERS }, (_, index) => contend(index).catch(fail))

    const caused = {}
    const all = Object.entries(troubles(server, pick))
    let deck = []
    for (let step = 0; step < troubleCount; step++) {
      // Dealt like cards, so that even a short run has every kind.
      if (deck.length === 0) deck = [...all]
      const [[name, trouble]] = deck.splice(deck.indexOf(pick(deck)), 1)
      caused[name] = (caused[name] ?? 0) + 1
      let isOver = false
      const struck = pick(Object.values(referees)).pinNext(async (session, lease) => trouble(session, lease))
      struck.then(() => (isOver = true), fail)
      await until(() => isOver, describe, failure.signal)
      const goals = Object.values(referees).map((referee) => [referee, referee.turns + TURNS_PER_TROUBLE])
      await until(() => goals.every(([{ turns }, goal]) => turns >= goal), describe, failure.signal)
    }

    // The sessions are still open here, so a leak cannot hide behind their closing.
    working.abort()
    await until(() => busy.size === 0 && state().length === 0, describe, failure.signal)
    living.abort()
    await Promise.all(contenders)
    await until(
      () => server.coordination.sessions().length === 0,
      () => 'sessions remain',
      failure.signal,
    )
    failure.signal.throwIfAborted()
    const { mutex, election } = referees
    return { locks: mutex.turns, terms: election.turns, losses: mutex.losses + election.losses, ...counts, caused }
  } finally {
    working.abort()
    living.abort()
    await Promise.all(drivers.map((driver) => driver.close()))
    await server.close()
  }
}

/** How much the heap of client and server together grows over many acquisitions, after a warm-up. */
export async function measureGrowth(acquisitions) {
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('gc')
  const server = await startLocal()
  const driver = new Driver(server.connectionString)
  const client = new CoordinationClient(driver)
  const { signal } = new AbortController()
  try {
    await client.createNode(NODE)
    const sessions = await Promise.all([1, 2].map(() => client.createSession(NODE, {}, signal)))
    const listeners = () =>
      [signal, ...sessions.map((each) => each.signal)].map((each) => getEventListeners(each, 'abort').length)
    async function measure(count) {
      let left = count
      const task = async (_, index) => {
        const mutex = sessions[index % 2].mutex(`mutex ${index >> 2}`)
        while (left-- > 0) {
          const lease = await mutex.lock(signal)
          lease.signal.addEventListener('abort', () => {})
          if (left % 10 === 0) await mutex.lock(AbortSignal.abort()).catch(() => {})
          await lease.release(signal)
        }
      }
      await Promise.all(Array.from({ length: 100 }, task))
      await sleep(20)
      collect()
      return { heapBytes: process.memoryUsage().heapUsed, listeners: listeners() }
    }
    const before = await measure(2000)
    const after = await measure(acquisitions)
    deepStrictEqual(after.listeners, before.listeners)
    return { acquisitions, grownBytes: after.heapBytes - before.heapBytes }
  } finally {
    await driver.close()
    await server.close()
  }
}

if (process.argv[1] === import.meta.filename) {
  const [troubleCount = 300, seed = 1] = process.argv.slice(2).map(Number)
  console.log(await runChaos({ troubleCount, seed }))
  console.log(await measureGrowth(100 * troubleCount))
}
