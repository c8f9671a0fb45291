import { SingleConnectionProvider } from 'kysely'
import { expect, test, vi } from 'vitest'
import { CommitError } from '../../../ts/base/errors.js'
import { native, retryTransaction, YdbDialect } from '../../../ts/integrations/kysely/index.js'
import { open } from './support.js'

const COUNTER = ['CREATE TABLE c (id Int32, n Int32, PRIMARY KEY (id))', 'UPSERT INTO c (id, n) VALUES (1, 0)']
const read = async (db) => (await db.selectFrom('c').select('n').where('id', '=', 1).executeTakeFirst()).n
const write = (db, n) => db.updateTable('c').set({ n }).where('id', '=', 1).execute()

test('a transaction commits, rolls back, and reports a conflict without running again', async () => {
  await using ydb = await open(COUNTER)
  const { db } = ydb
  await db.transaction().execute(async (trx) => {
    await write(trx, 1)
    expect([await read(trx), await read(db)]).toEqual([1, 0])
  })
  const mine = new Error('mine')
  await expect(db.transaction().execute((trx) => write(trx, 2).then(() => Promise.reject(mine)))).rejects.toBe(mine)
  expect(await read(db)).toBe(1)
  const conflicting = db.transaction().execute(async (trx) => {
    await write(trx, 3)
    await write(db, 4)
  })
  await expect(conflicting).rejects.toThrow('ABORTED')
  expect(await read(db)).toBe(4)
  expect([ydb.server.counts().transactions, ydb.driver.stats().pool.busy]).toEqual([0, 0])
})

test('a closing driver lets a transaction describe its tables and commit', async () => {
  await using ydb = await open(COUNTER)
  const trx = await ydb.db.startTransaction().execute()
  const closing = ydb.driver.close({ graceMs: 600_000 })
  await write(trx, 1)
  await expect(read(ydb.db)).rejects.toThrow('The driver is closing')
  expect(await read(trx)).toBe(1)
  await trx.commit().execute()
  await closing
  expect(ydb.calls).toEqual(expect.arrayContaining(['DescribeTable', 'CommitTransaction']))
})

test('a failed statement fails the commit even if it is caught', async () => {
  await using ydb = await open(COUNTER)
  const swallowing = ydb.db.transaction().execute(async (trx) => {
    await write(trx, 1)
    await trx
      .insertInto('c')
      .values({ id: 1 })
      .execute()
      .catch(() => {})
  })
  await expect(swallowing).rejects.toThrow('PRECONDITION_FAILED')
  expect(await read(ydb.db)).toBe(0)
})

test('isolation levels and access modes', async () => {
  await using ydb = await open(COUNTER)
  const modes = []
  ydb.server.onCall(({ request }) => void modes.push(request?.txControl?.txSelector.value.txMode?.case))
  const transaction = ydb.db.transaction()
  for (const level of ['read committed', 'serializable', 'snapshot'])
    await transaction.setIsolationLevel(level).execute(read)
  await transaction.setAccessMode('read only').execute(read)
  await retryTransaction(ydb.db, { isolation: 'snapshotReadOnly' }, read)
  expect(modes.filter(Boolean)).toEqual([
    'serializableReadWrite',
    'serializableReadWrite',
    'snapshotReadWrite',
    'snapshotReadOnly',
    'snapshotReadOnly',
  ])
})

test('savepoints and schema changes are refused, and the transaction goes on', async () => {
  await using ydb = await open(COUNTER)
  const trx = await ydb.db.startTransaction().execute()
  await write(trx, 1)
  await expect(trx.savepoint('s').execute()).rejects.toThrow('does not support savepoints')
  await expect(trx.schema.dropTable('c').execute()).rejects.toThrow('inside a transaction')
  await expect(retryTransaction(trx, read)).rejects.toThrow('do not nest')
  await trx.commit().execute()
  expect(await read(ydb.db)).toBe(1)
})

test('retryTransaction loses no update under contention', async () => {
  await using ydb = await open(COUNTER)
  let runs = 0
  const increment = async (trx) => {
    runs++
    await write(trx, (await read(trx)) + 1)
  }
  await Promise.all(Array.from({ length: 6 }, () => retryTransaction(ydb.db, increment)))
  expect(await read(ydb.db)).toBe(6)
  expect(runs).toBeGreaterThan(6)
})

test('a commit whose answer is lost is a CommitError, and runs once', async () => {
  await using ydb = await open(COUNTER)
  const increment = async (trx) => write(trx, (await read(trx)) + 1)
  ydb.server.inject({ method: 'CommitTransaction', when: 'after', status: 'UNDETERMINED', times: 2 })
  await expect(retryTransaction(ydb.db, increment)).rejects.toBeInstanceOf(CommitError)
  await expect(ydb.db.transaction().execute(increment)).rejects.toBeInstanceOf(CommitError)
  expect(await read(ydb.db)).toBe(2)
})

test('what is left of a callback that was given up writes nothing', async () => {
  await using ydb = await open(COUNTER)
  const controller = new AbortController()
  let late
  const abandoned = retryTransaction(ydb.db, { signal: controller.signal }, (trx) => {
    controller.abort(new Error('stop'))
    late = abandoned.catch(() => write(trx, 9))
    return late
  })
  await expect(abandoned).rejects.toThrow('stop')
  await expect(late).rejects.toThrow('stop')
  expect(await read(ydb.db)).toBe(0)
})

test('native queries and Kysely share a transaction either way round', async () => {
  await using ydb = await open(COUNTER)
  const { driver, sql } = await native(ydb.db)
  expect(driver).toBe(ydb.driver)
  const undone = ydb.db.transaction().execute(async (trx) => {
    await (await native(trx)).sql`UPDATE c SET n = 5`
    throw new Error(`saw ${await read(trx)}`)
  })
  await expect(undone).rejects.toThrow('saw 5')
  await expect(sql.begin(() => write(ydb.db, 6).then(() => Promise.reject(new Error('undo'))))).rejects.toThrow('undo')
  expect(await read(ydb.db)).toBe(0)
})

test('another copy of the package runs a transaction on this dialect, which warns of no option of its own', async () => {
  using warn = vi.spyOn(console, 'warn')
  await using ydb = await open(COUNTER, { columns: {}, migrationLeaseMs: 1000 })
  vi.resetModules()
  const copy = await import('../../../ts/integrations/kysely/native.js')
  expect(copy.retryTransaction).not.toBe(retryTransaction)
  await copy.retryTransaction(ydb.db, (trx) => write(trx, 1))
  expect([await read(ydb.db), warn.mock.calls]).toEqual([1, []])
})

test('streaming reads every part, and leaving early frees the session', async () => {
  await using ydb = await open([COUNTER[0]], { server: { partRows: 100 } })
  const rows = Array.from({ length: 1500 }, (_, id) => ({ id, n: id }))
  await ydb.db.insertInto('c').values(rows).execute()
  const query = ydb.db.selectFrom('c').selectAll().where('n', '>=', 0).orderBy('id')
  const seen = []
  for await (const row of query.stream()) seen.push(row)
  expect(seen).toEqual(rows)
  for await (const _ of query.stream()) break
  await expect.poll(() => ydb.driver.stats().pool.busy).toBe(0)
  await ydb.db.destroy()
  expect(await read(ydb.another())).toBe(1)
})

test('statements that are queued when a transaction fails do not run outside it', async () => {
  await using ydb = await open(COUNTER)
  let queued = []
  const failing = ydb.db.transaction().execute(async (trx) => {
    queued = [2, 3, 4, 5].map((id) => trx.insertInto('c').values({ id, n: 0 }).execute().catch(String))
    throw new Error('mine')
  })
  await expect(failing).rejects.toThrow('mine')
  await Promise.all(queued)
  expect(await ydb.db.selectFrom('c').select('id').execute()).toEqual([{ id: 1 }])
})

test('nor do they when Kysely sends them during or after the rollback, as its older releases do', async () => {
  await using ydb = await open(COUNTER)
  const driver = new YdbDialect({ driver: ydb.driver }).createDriver()
  const connection = await driver.acquireConnection()
  const insert = (id) => connection.executeQuery(ydb.db.insertInto('c').values({ id }).compile()).catch(String)
  await driver.beginTransaction(connection, {})
  const describing = insert(2)
  const rollback = driver.rollbackTransaction(connection)
  const during = insert(3)
  await rollback
  await driver.releaseConnection(connection)
  for (const outcome of await Promise.all([describing, during, insert(4)])) expect(outcome).toContain('rolled back')
  expect(await ydb.db.selectFrom('c').select('id').execute()).toEqual([{ id: 1 }])
})

test('a held connection goes on after its transaction is rolled back', async () => {
  await using ydb = await open(COUNTER)
  await ydb.db.connection().execute(async (held) => {
    await expect(held.transaction().execute(() => Promise.reject(new Error('mine')))).rejects.toThrow('mine')
    await write(held, 7)
  })
  expect(await read(ydb.db)).toBe(7)
})

test('a rollback needs no timer', async () => {
  await using ydb = await open(COUNTER)
  const trx = await ydb.db.startTransaction().execute()
  await write(trx, 1)
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'] })
  try {
    await trx.rollback().execute()
  } finally {
    vi.useRealTimers()
  }
  expect(await read(ydb.db)).toBe(0)
})

test('a queue of statements on a held connection fails with its transaction', async () => {
  await using ydb = await open(COUNTER)
  const driver = new YdbDialect({ driver: ydb.driver }).createDriver()
  const connection = await driver.acquireConnection()
  const queue = new SingleConnectionProvider(connection)
  await driver.beginTransaction(connection, {})
  const queued = [2, 3, 4, 5].map((id) =>
    queue
      .provideConnection(() => connection.executeQuery(ydb.db.insertInto('c').values({ id }).compile()))
      .catch(String),
  )
  await driver.rollbackTransaction(connection)
  for (const outcome of await Promise.all(queued)) expect(outcome).toContain('rolled back')
})

test.each(['DescribeTable', 'ExecuteQuery'])("ending a connection's stream ends its wait for %s", async (method) => {
  await using ydb = await open(COUNTER)
  const connection = await new YdbDialect({ driver: ydb.driver }).createDriver().acquireConnection()
  const silence = ydb.server.inject({ method, delayMs: 600_000 })
  const stream = connection.streamQuery(ydb.db.selectFrom('c').selectAll().where('id', '=', 1).compile())
  const pending = stream.next()
  await expect.poll(() => silence.hits).toBe(1)
  await stream.return()
  expect([(await pending).done, ydb.driver.stats().pool.busy]).toEqual([true, 0])
})
