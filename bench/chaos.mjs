// Workers move money between accounts while the cluster under them keeps breaking. The tests run a short form of it;
// `node bench/chaos.mjs [troubles] [seed]` runs a long one. The seed fixes the choices, though not the timing.
import { deepStrictEqual, equal, ok } from 'node:assert'
import { setTimeout as sleep } from 'node:timers/promises'
import { CommitError, Driver, query } from 'ydb-wasm'
import { startLocal } from 'ydb-wasm/local'
import { startRelay } from './chaos-relay.mjs'
import { seededRandom } from './data.mjs'

const WORKERS = 50
const ACCOUNTS = 1000
const TRANSFERS_PER_TROUBLE = 30
const OPENING_BALANCE = 1000

/** The ways in which the cluster breaks. One node always stays up. */
function troubles({ server, relays, driver }, pick, inFlight) {
  const commit = (when) => () => server.inject({ method: 'CommitTransaction', when, cut: 'connection' })
  return {
    async restart() {
      const running = server.nodes.filter((node) => node.running)
      const stopped = server.nodes.filter((node) => !node.running)
      if (stopped.length > 0 && (running.length === 1 || pick([true, false]))) await pick(stopped).start()
      else await pick(running).stop()
    },
    expireSessions: () => server.expireSessions({ node: pick(server.nodes).id, silent: pick([true, false]) }),
    retireSessions: () =>
      server.retireSessions({ node: pick(server.nodes).id, hint: pick([undefined, 'session', 'node']) }),
    async rotateTokens() {
      // A call is repeated once after a refusal, so no call may live through two rotations.
      await Promise.allSettled(inFlight)
      // Only the one in use: its successor may be on its way already, and a repeat would then be refused too.
      server.revokeTokens(await driver.token)
    },
    cutBeforeCommit: commit('before'),
    cutAfterCommit: commit('after'),
    // Each session holds a stream, so the lower limits are well below what the workers need of one node.
    limitStreams: () => pick(relays).limitStreams(pick([4, 8, 128])),
    goAwayThenSilence: () => pick(relays).goAwayAndFallSilent(),
  }
}

/** An idempotent transfer looks for its own ledger entry first. A plain one would add to it if it ran twice. */
function transfer(sql, { id, payer, payee, amount, idempotent }) {
  return sql.begin({ idempotent }, async (tx) => {
    const [[entry], [from], [to]] = await tx`
      SELECT applied FROM ledger WHERE id = ${id};
      SELECT balance FROM accounts WHERE id = ${payer};
      SELECT balance FROM accounts WHERE id = ${payee};`
    if (entry && idempotent) return
    await tx`
      UPSERT INTO accounts (id, balance) VALUES (${payer}, ${from.balance - amount}), (${payee}, ${to.balance + amount});
      UPSERT INTO ledger (id, applied) VALUES (${id}, ${(entry?.applied ?? 0) + 1});`
  })
}

async function audit(sql, transfers) {
  const [accounts, ledger] =
    await sql`SELECT balance FROM accounts ORDER BY id; SELECT id, applied FROM ledger`.idempotent()
  const applied = new Map(ledger.map((entry) => [entry.id, entry.applied]))
  const expected = new Array(ACCOUNTS).fill(OPENING_BALANCE)
  for (const { id, payer, payee, amount, idempotent, error } of transfers) {
    const times = applied.get(id) ?? 0
    if (error) ok(!idempotent && error instanceof CommitError, error)
    ok(error ? times <= 1 : times === 1, `Transfer ${id} was applied ${times} times`)
    expected[payer] -= amount * times
    expected[payee] += amount * times
  }
  deepStrictEqual(
    accounts.map(({ balance }) => balance),
    expected,
  )
}

/** Throws if money was lost or made, a transfer was lost or repeated, or idempotent work failed. */
export async function runChaos({ troubleCount, seed }) {
  const random = seededRandom(seed)
  const below = (limit) => Math.floor(random() * limit)
  const pickTrouble = seededRandom(seed + 1)
  const pick = (items) => items[Math.floor(pickTrouble() * items.length)]
  const server = await startLocal({ nodes: 3, users: { root: 'chaos' }, tokenTtlMs: 20_000 })
  const relays = await Promise.all(server.nodes.map(({ port }) => startRelay(port)))
  server.rewriteEndpoints((listed) => listed.map((each) => ({ ...each, port: relays[each.nodeId - 1].port })))
  // This density of faults is far beyond any real cluster, so the limits of the retries are raised to match.
  const driver = new Driver(server.connectionString.replace('://', '://root:chaos@'), {
    retry: { maxAttempts: 50, budget: false },
    pingIntervalMs: 200,
    pingTimeoutMs: 1000,
  })
  try {
    const sql = query(driver)
    await sql`CREATE TABLE accounts (id Int32, balance Int32, PRIMARY KEY (id)); CREATE TABLE ledger (id Int32, applied Int32, PRIMARY KEY (id))`
    const opening = Array.from({ length: ACCOUNTS }, (_, id) => ({ id, balance: OPENING_BALANCE }))
    await sql`UPSERT INTO accounts SELECT * FROM AS_TABLE(${opening})`

    let running = true
    const transfers = []
    const inFlight = new Set()
    const track = (work) => {
      const promise = work.finally(() => inFlight.delete(promise))
      inFlight.add(promise)
      return promise
    }
    const work = async (idempotent) => {
      while (running) {
        const payer = below(ACCOUNTS)
        const payee = (payer + 1 + below(ACCOUNTS - 1)) % ACCOUNTS
        const next = { id: transfers.length, payer, payee, amount: 1 + below(50), idempotent }
        transfers.push(next)
        next.error = await track(transfer(sql, next)).catch((error) => error)
      }
    }
    const watchTotal = async () => {
      for (; running; await sleep(200)) {
        const sum = sql`SELECT SUM(balance) AS total FROM accounts`.isolation('snapshotReadOnly').idempotent()
        const [[{ total }]] = await track(sum)
        equal(total, BigInt(ACCOUNTS * OPENING_BALANCE))
      }
    }
    const caused = {}
    const breakThings = async () => {
      const all = Object.entries(troubles({ server, relays, driver }, pick, inFlight))
      let deck = []
      for (let step = 0; running && step < troubleCount; step++) {
        // Paced by progress, so that a slow machine meets the same density of faults as a fast one.
        for (const due = transfers.length + TRANSFERS_PER_TROUBLE; running && transfers.length < due; ) await sleep(5)
        // Dealt like cards, so that even a short run has every kind.
        if (deck.length === 0) deck = [...all]
        const [[name, trouble]] = deck.splice(deck.indexOf(pick(deck)), 1)
        caused[name] = (caused[name] ?? 0) + 1
        await trouble()
      }
    }
    const tasks = [breakThings(), watchTotal(), ...Array.from({ length: WORKERS }, (_, index) => work(index % 2 === 0))]
    await Promise.all(
      tasks.map((task) =>
        task.finally(() => {
          running = false
        }),
      ),
    )
    await audit(sql, transfers)
    const unknown = transfers.filter(({ error }) => error).length
    return { acknowledged: transfers.length - unknown, unknown, caused }
  } finally {
    await driver.close()
    await server.close()
    for (const relay of relays) relay.close()
  }
}

if (process.argv[1] === import.meta.filename) {
  const [troubleCount = 600, seed = 1] = process.argv.slice(2).map(Number)
  console.log(await runChaos({ troubleCount, seed }))
}
