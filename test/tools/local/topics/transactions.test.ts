import { expect, test } from 'vitest'
import { BAD_REQUEST, setUp } from './support.js'

const IN_TX = 'writtenInTx'

test('messages, offsets and rows commit together or not at all', async () => {
  const { fill, begin, writer, topics, sql, execute } = await setUp()
  await fill(3)
  await sql('CREATE TOPIC out; CREATE TABLE n (k Int32, v Int32, PRIMARY KEY (k))')
  const stream = await writer({ path: 'out' })
  const state = async () => [
    topics.messages('out').length,
    topics.committed('t', 'c')[0],
    (await execute('SELECT * FROM n WHERE k = 1')).resultSet.rows.length,
  ]
  async function prepare(yql = 'SELECT * FROM n; UPSERT INTO n (k, v) VALUES (1, 1)') {
    const transaction = await begin()
    expect(await transaction.execute(yql)).toBe('SUCCESS')
    expect(await stream.write([1, 2], { tx: transaction.tx })).toEqual([IN_TX, IN_TX])
    expect(await stream.write([2], { tx: transaction.tx })).toEqual(['skipped'])
    for (const range of [
      [2, 3],
      [0, 2],
    ])
      expect(await transaction.read([range])).toBe('SUCCESS')
    expect(await state()).toEqual([0, 0n, 0])
    return transaction
  }
  await (await prepare()).rollback()
  const loser = await prepare()
  await sql('UPSERT INTO n (k, v) VALUES (2, 2)')
  expect(await loser.commit()).toBe('ABORTED 2001')
  const holed = await prepare()
  await holed.read([[4, 5]])
  expect(await holed.commit()).toBe('ABORTED')
  expect(await (await prepare()).execute('SELECT 1', true)).toBe('SUCCESS')
  expect(await state()).toEqual([2, 3n, 1])
})

test('offsets are checked when added and at the commit', async () => {
  const { fill, begin, admin, topics } = await setUp()
  await fill(3)
  const transaction = await begin()
  await transaction.read([[0, 2]])
  expect(
    await transaction.read([
      [2, 3],
      [1, 2],
    ]),
  ).toBe(BAD_REQUEST)
  expect(await transaction.read([[2, 3]], { consumer: 'x' })).toBe(BAD_REQUEST)
  for (const where of [{ path: 'x' }, { partitionId: 1n }]) {
    expect(await transaction.read([[2, 3]], where)).toBe('SCHEME_ERROR 500017')
  }
  expect(await admin('updateOffsetsInTransaction', { consumer: 'c' })).toBe(BAD_REQUEST)
  expect(await transaction.commit()).toBe('SUCCESS')
  expect(await transaction.read([[2, 3]])).toBe('NOT_FOUND 2015')
  for (const [range, expected] of [
    [[1, 3], 'ABORTED'],
    [[3, 4], 'ABORTED'],
    [[2, 4], BAD_REQUEST],
  ]) {
    const next = await begin()
    await next.read([range])
    expect(await next.commit()).toBe(expected)
  }
  expect(topics.committed('t', 'c')).toEqual([2n])
})

test('writes abort on a seq_no conflict, a split, or while in progress', async () => {
  const { begin, writer, topics } = await setUp()
  const stream = await writer()
  const overtaken = await begin()
  await stream.write([1, 2], { tx: overtaken.tx })
  await stream.write([1])
  expect(await overtaken.commit()).toBe('ABORTED')

  const split = await begin()
  await stream.write([3], { tx: split.tx })
  topics.split('t', 0)
  expect(await split.commit()).toBe('ABORTED')

  const [hasty, child, resume] = [await begin(), await writer(), topics.stallWrites()]
  await child.post([4], { tx: hasty.tx }).send('updateTokenRequest').next('updateTokenResponse')
  expect(await hasty.commit()).toBe('ABORTED')
  resume()
  expect(await child.failure()).toBe('NOT_FOUND 2015')
  expect(topics.messages('t')).toHaveLength(1)
})

test('a stream refuses an unknown transaction, and a fifth with unacked writes', async () => {
  const { begin, writer, topics } = await setUp()
  expect(await (await writer()).post([1], { tx: { id: 'x', session: 'y' } }).failure()).toBe('NOT_FOUND 2015')
  const stream = await writer()
  topics.stallWrites('t')
  for (const seqNo of [1, 2, 3, 4]) stream.post([seqNo], { tx: (await begin()).tx })
  await stream.send('updateTokenRequest').next('updateTokenResponse')
  expect(await stream.post([5], { tx: (await begin()).tx }).failure()).toBe('UNAVAILABLE 500100')
})
