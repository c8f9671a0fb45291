import { describe, expect, test, vi } from 'vitest'
import { CommitError, Driver, query, StatusCode, YDBError } from '../../runtimes/node/index.js'
import { coreOf } from '../../ts/driver/driver.js'
import { table } from '../../ts/table/index.js'
import { failureOf, startClusterWithTable } from '../support/cluster.js'

const bump = (sql, id = 1) => sql`UPDATE t SET n = n + 1 WHERE id = ${id}`
const methods = (calls) => calls().map(({ method }) => method)

describe('a transaction', () => {
  test('begins with its first statement, commits, and gives the value', async () => {
    const { sql, calls, counters } = await startClusterWithTable()
    const value = await sql.transaction(async (tx) => {
      expect({ ...tx }).toMatchObject({ transactionId: '', nodeId: 1n, sessionId: expect.stringContaining('ydb://') })
      await bump(tx)
      expect(tx.transactionId).not.toBe('')
      return tx`SELECT n FROM t WHERE id = 1`
    })
    expect(value).toEqual([[{ n: 1 }]])
    expect(methods(calls)).toEqual(['ExecuteQuery', 'ExecuteQuery', 'CommitTransaction'])
    expect(await counters()).toEqual([1, 0])
  })

  test('without statements makes no call, and refuses a mode that cannot stay open', async () => {
    const { sql, calls } = await startClusterWithTable()
    expect(await sql.begin(() => 5)).toBe(5)
    await expect(sql.begin({ isolation: 'staleReadOnly' }, () => 5)).rejects.toThrow(/cannot stay open/)
    expect(calls()).toEqual([])
  })

  test("rolls back on the caller's error, which comes out unchanged", async () => {
    const { server, sql, calls, counters } = await startClusterWithTable()
    const mine = { reason: 'not even an Error' }
    const failing = sql.begin(async (tx) => {
      await bump(tx)
      throw mine
    })
    expect(await failureOf(failing)).toBe(mine)
    expect(methods(calls)).toEqual(['ExecuteQuery', 'RollbackTransaction'])
    expect(server.counts()).toMatchObject({ transactions: 0, sessions: 1 })
    expect(await counters()).toEqual([0, 0])
  })

  test.each([
    ['on the server', (tx) => tx`SELECT * FROM missing`, /SCHEME_ERROR/],
    ['in binding', (tx) => tx`SELECT ${new Date(Number.NaN)}`, /\$p0/],
    ['in the template', async (tx) => tx`SELECT ${undefined}`, /undefined/],
    ['in decoding', (tx) => tx`SELECT ${2n ** 60n} AS a`.decode({ int64: 'number' }), /safe|2\^53/],
  ])('fails with a statement that failed %s, even if the callback catches that', async (_name, bad, message) => {
    const { sql, counters } = await startClusterWithTable()
    const failing = sql.begin(async (tx) => {
      await bump(tx)
      await bad(tx).catch(() => {})
      await expect(bump(tx, 2)).rejects.toThrow(message)
    })
    await expect(failing).rejects.toThrow(message)
    expect(await counters()).toEqual([0, 0])
  })

  test('runs concurrent statements in order, and waits for those that were not awaited', async () => {
    const { sql, calls, counters } = await startClusterWithTable()
    await sql.begin(async (tx) => {
      await Promise.all([1, 2, 3].map((digit) => tx`UPDATE t SET n = n * 10 + ${digit} WHERE id = 1`))
      bump(tx, 2).execute()
    })
    expect(calls('ExecuteQuery')).toHaveLength(4)
    expect(await counters()).toEqual([123, 1])
  })

  test('can run a statement for each streamed row, and can leave a stream early', async () => {
    const { sql, counters } = await startClusterWithTable({ rows: 6, server: { partRows: 1 } })
    await sql.begin(async (tx) => {
      for await (const { id } of tx`SELECT id FROM t`) await bump(tx, id)
      for await (const { id } of tx`SELECT id FROM t`) if (id === 1) break
      await bump(tx)
    })
    expect(await counters()).toEqual([2, 1, 1, 1, 1, 1])
  })

  test('runs its hooks in order; a commit hook can veto, and the others cannot', async () => {
    const { sql, counters } = await startClusterWithTable()
    const log = []
    const run = (onCommit) =>
      sql.begin(async (tx) => {
        tx.onClose((committed) => Promise.reject(log.push(`close ${committed}`)))
        tx.onRollback((error) => log.push(`rollback ${error}`))
        tx.onCommit(() => onCommit(tx))
        await bump(tx)
      })
    await run((tx) => bump(tx, 2))
    await expect(run(() => Promise.reject('veto'))).rejects.toBe('veto')
    expect(log).toEqual(['close true', 'rollback veto', 'close false'])
    expect(await counters()).toEqual([1, 1])
  })

  test('is rolled back by its signal even while the callback hangs', async () => {
    const { server, sql } = await startClusterWithTable()
    const controller = new AbortController()
    let inner
    const hanging = sql.begin({ signal: controller.signal }, async (tx, signal) => {
      inner = signal
      await bump(tx)
      controller.abort('stop')
      await new Promise(() => {})
    })
    await expect(hanging).rejects.toBe('stop')
    expect([inner.aborted, server.counts().transactions]).toEqual([true, 0])
  })

  test('refuses statements once it has ended', async () => {
    const { sql } = await startClusterWithTable()
    const { tx } = await sql.begin((tx) => ({ tx }))
    await expect(bump(tx)).rejects.toThrow(/has ended/)
  })

  test('in implicit mode has a session of its own, deleted afterwards', async () => {
    const { server, sql, counters } = await startClusterWithTable({ sessions: 'implicit' })
    await sql.begin((tx) => bump(tx))
    await vi.waitFor(() => expect(server.counts()).toMatchObject({ sessions: 0, streams: 0 }))
    expect(await counters()).toEqual([1, 0])
  })
})

describe('the outer sql', () => {
  test('joins, also through another client, while work beside the transaction does not', async () => {
    const { driver, sql, counters } = await startClusterWithTable()
    const failing = sql.begin(async () => {
      await bump(sql)
      await bump(query(driver))
      throw new Error('undo')
    })
    await Promise.all([expect(failing).rejects.toThrow('undo'), bump(sql, 2)])
    expect(await counters()).toEqual([0, 1])
  })

  test('fails in what is left of a rolled-back callback, and stands alone after a commit', async () => {
    const { sql, counters } = await startClusterWithTable()
    let release
    const gate = new Promise((resolve) => {
      release = resolve
    })
    const late = []
    await sql.begin(() => void late.push(gate.then(() => bump(sql, 1))))
    await failureOf(sql.begin(() => Promise.reject(late.push(gate.then(() => bump(sql, 2))))))
    release()
    await Promise.all([late[0], expect(late[1]).rejects.toThrow(/rolled back/)])
    expect(await counters()).toEqual([1, 0])
  })
})

describe('retries', () => {
  test.each([
    ['ABORTED on a statement', { method: 'ExecuteQuery', skip: 1, status: 'ABORTED' }],
    ['ABORTED on the commit', { method: 'CommitTransaction', status: 'ABORTED' }],
    ['a connection lost before the commit', { method: 'ExecuteQuery', skip: 1, when: 'after', cut: 'connection' }],
  ])('%s reruns the whole callback, even one that wraps errors', async (_name, fault) => {
    const { server, sql, counters } = await startClusterWithTable()
    server.inject(fault)
    const callback = vi.fn(async (tx) => {
      await bump(tx, 1)
      await bump(tx, 2).catch((cause) => Promise.reject(new Error('wrapped', { cause })))
    })
    await sql.begin(callback)
    expect(callback).toHaveBeenCalledTimes(2)
    expect(await counters()).toEqual([1, 1])
  })

  test.each([{ cut: 'connection' }, { cut: 'stream' }, { status: 'UNDETERMINED' }])(
    'a commit answered by %j is not repeated, and says that its outcome is unknown',
    async (effect) => {
      const { server, sql, counters } = await startClusterWithTable()
      server.inject({ method: 'CommitTransaction', when: 'after', ...effect })
      const error = await failureOf(sql.begin((tx) => bump(tx)))
      expect(error).toBeInstanceOf(CommitError)
      expect(error.message).toMatch(/unknown/)
      expect(await counters()).toEqual([1, 0])
    },
  )

  test('an idempotent transaction is repeated, and stays unknown if the repeats fail', async () => {
    const { server, sql } = await startClusterWithTable()
    const run = () => sql.begin({ idempotent: true }, (tx) => tx`UPDATE t SET n = 7`)
    const lost = { method: 'CommitTransaction', when: 'after', cut: 'connection' }
    const fault = server.inject(lost)
    await run()
    expect(fault.hits).toBe(1)
    server.inject(lost)
    server.inject({ method: 'CommitTransaction', status: 'ABORTED', times: 99 })
    await expect(run()).rejects.toBeInstanceOf(CommitError)
    await expect(run()).rejects.toMatchObject({ name: 'YDBError', code: StatusCode.ABORTED })
  })

  test('a timeout during the commit leaves its outcome unknown', async () => {
    const { server, sql } = await startClusterWithTable()
    server.inject({ method: 'CommitTransaction', when: 'after', delayMs: 20_000 })
    const error = await failureOf(sql.begin({ timeoutMs: 1000 }, (tx) => bump(tx)))
    expect(error).toMatchObject({ name: 'CommitError', cause: { name: 'TimeoutError' } })
  })

  test('a lone write whose answer is lost is repeated only if idempotent', async () => {
    const { server, sql, counters } = await startClusterWithTable()
    const lost = { method: 'ExecuteQuery', when: 'after', cut: 'connection' }
    server.inject(lost)
    await expect(bump(sql, 1)).rejects.toMatchObject({ name: 'TransportError', retryable: 'conditionally' })
    server.inject(lost)
    await bump(sql, 2).idempotent()
    expect(await counters()).toEqual([1, 2])
  })
})

test("a transaction's time limit replaces the driver's for its statements", async () => {
  const { server } = await startClusterWithTable()
  await using driver = new Driver(server.connectionString, { timeoutMs: 20 })
  server.inject({ method: 'ExecuteQuery', delayMs: 100 })
  expect(await query(driver).begin({ timeoutMs: 0 }, (tx) => tx`SELECT 1 AS a`)).toEqual([[{ a: 1 }]])
})

test('a bad template of the outer sql fails the transaction too', async () => {
  const { sql, counters } = await startClusterWithTable()
  const failing = sql.begin(async () => {
    await bump(sql)
    expect(() => bump(sql, null)).toThrow(/null/)
  })
  await expect(failing).rejects.toThrow(/null/)
  expect(await counters()).toEqual([0, 0])
})

test('a job that schedules its next run from inside its transaction leaves earlier ones behind', async () => {
  const { driver, sql } = await startClusterWithTable()
  const { asyncContext } = coreOf(driver).platform
  const last = await new Promise((resolve) => {
    const run = (turn) =>
      sql
        .begin((tx) => {
          const closed = new Promise((done) => tx.onClose(done))
          closed.then(() => (turn < 20 ? run(turn + 1) : resolve([asyncContext.getStore(), sql`SELECT 1`.then()])))
          if (turn === 10) throw new Error('one bad run')
        })
        .catch(() => {})
    run(0)
  })
  await last[1]
  expect(last[0]).toHaveLength(1)
})

test('an abort during the commit leaves the outcome unknown, whatever its reason says', async () => {
  const { server, driver, sql, counters } = await startClusterWithTable()
  server.inject({ method: 'CommitTransaction', when: 'after', delayMs: 60_000 })
  const controller = new AbortController()
  const failure = failureOf(sql.begin({ signal: controller.signal }, (tx) => bump(tx)))
  await vi.waitFor(async () => expect(await counters()).toEqual([1, 0]), 10_000)
  const { size } = driver.stats().pool
  // As when one of several jobs fails, and stops the others with its error.
  const conflict = new YDBError(StatusCode.ABORTED, [])
  controller.abort(conflict)
  expect(await failure).toBeInstanceOf(CommitError)
  expect((await failure).cause).toBe(conflict)
  expect(driver.stats().pool.size).toBe(size - 1)
})

test("a session's write that is aborted in flight is not run again, whatever the reason says", async () => {
  const { server, driver, counters } = await startClusterWithTable()
  server.inject({ method: 'ExecuteDataQuery', when: 'after', delayMs: 60_000 })
  const conflict = new YDBError(StatusCode.ABORTED, [])
  let controller
  const outcome = table(driver)
    .do((session) => {
      controller = new AbortController()
      return bump(session).signal(controller.signal)
    })
    .catch((error) => error)
  await vi.waitFor(async () => expect(await counters()).toEqual([1, 0]), 10_000)
  controller.abort(conflict)
  expect([await outcome, await counters()]).toEqual([conflict, [1, 0]])
})

test('a loop over rows that have all arrived stops when its transaction is given up', async () => {
  const { sql } = await startClusterWithTable({ rows: 30 })
  const controller = new AbortController()
  let rows = 0
  let loop
  const visit = async (tx) => {
    for await (const _row of tx`SELECT id FROM t`) {
      await tx`SELECT 1`.catch(() => {})
      if (++rows === 3) controller.abort()
    }
  }
  const failure = await failureOf(
    sql.begin({ signal: controller.signal }, (tx) => {
      loop = visit(tx)
      return loop
    }),
  )
  expect([await failureOf(loop), rows]).toEqual([failure, 3])
})
