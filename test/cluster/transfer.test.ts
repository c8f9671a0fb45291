import { expect, onTestFinished, test, vi } from 'vitest'
import { identifier, StatusCode } from '../../runtimes/node/index.js'
import { table } from '../../ts/table/index.js'
import { topic } from '../../ts/topic/index.js'
import { TransferError, transfer } from '../../ts/transfer/index.js'
import { openDatabase } from './database.js'

const { driver, sql, uniquePath } = await openDatabase()
const transfers = transfer(driver)
const PATIENCE_MS = 30_000
const lambdaOf = (body) => `($m) -> { return [<| position: $m._offset, body: ${body} |>]; }`
const AS_TEXT = 'CAST($m._data AS Utf8)'

/** A topic, a table and a transfer between them, all dropped when the test ends. */
async function start(bodyType, using, more) {
  const [name, from, to] = [uniquePath(), uniquePath(), uniquePath()]
  await topic(driver).create(from, { consumers: ['copier'] })
  await table(driver).create(to, { columns: { position: 'Uint64', body: bodyType }, primaryKey: 'position' })
  await transfers.create(name, { from, to, using, flushInterval: '1s', batchSizeBytes: 1, ...more })
  const writer = topic(driver).createWriter({ topic: from })
  onTestFinished(async () => {
    await writer.close()
    await transfers.drop(name)
    await expect(transfers.describe(name)).rejects.toMatchObject({ code: StatusCode.SCHEME_ERROR })
    await Promise.all([topic(driver).drop(from), table(driver).drop(to)])
  })
  const bodies = async () => (await sql`SELECT * FROM ${identifier(to)} ORDER BY position`)[0].map(({ body }) => body)
  const arrived = (expected) => vi.waitFor(async () => expect(await bodies()).toEqual(expected), PATIENCE_MS)
  return { name, from, to, bodies, arrived, write: (text) => writer.writeWithAck(text) }
}

test('a transfer copies, pauses, changes its lambda and resumes', { timeout: 3 * PATIENCE_MS }, async () => {
  const { name, from, to, write, arrived, bodies } = await start('Utf8?', lambdaOf(AS_TEXT), { consumer: 'copier' })
  expect(await transfers.waitFor(name, 'running')).toMatchObject({
    entry: { name, type: 'transfer' },
    from: `${driver.database}/${from}`,
    to: `${driver.database}/${to}`,
    consumer: 'copier',
    batchSizeBytes: 1,
    flushInterval: 1000,
    remote: undefined,
    issues: [],
  })
  await write('one')
  await arrived(['one'])

  await transfers.pause(name)
  await transfers.waitFor(name, 'paused')
  await write('two')
  await transfers.alter(name, { using: lambdaOf(`${AS_TEXT} || '!'u`), flushInterval: 2000 })
  expect(await transfers.describe(name)).toMatchObject({ state: 'paused', flushInterval: 2000 })
  expect(await bodies()).toEqual(['one'])
  await transfers.resume(name)
  await arrived(['one', 'two!'])
})

test('a message that fails stops the transfer, and is not skipped', { timeout: 3 * PATIENCE_MS }, async () => {
  const { name, write, arrived } = await start('Int32', lambdaOf('CAST($m._data AS Int32)'))
  await write('not a number')
  expect((await transfers.waitFor(name, 'error')).issues).not.toEqual([])
  const error = await transfers.waitFor(name, 'running').catch((failure) => failure)
  expect(error).toBeInstanceOf(TransferError)
  expect(error.message).toContain(error.description.issues[0].message)
  await transfers.alter(name, { using: lambdaOf('-1') })
  await arrived([-1])
})

test('testLambda gives a lambda every field of a message', async () => {
  const fields =
    'data offset partition seq_no producer_id message_group_id create_timestamp write_timestamp attributes key'
  const lambda = `($m) -> ([<| ${fields.split(' ').map((field) => `\`${field}\`: $m._${field}`)} |>])`
  const message = {
    ...{ data: 'hi', offset: 7, partition: 2, seqNo: 9n, producerId: 'p', attributes: { __key: 'k' } },
    ...{ createdAt: new Date(1000), writtenAt: new Date(2000) },
  }
  const decode = { types: { String: (bytes) => new TextDecoder().decode(bytes) } }
  expect(await transfers.testLambda(lambda, message, { decode })).toEqual([
    {
      ...{ data: 'hi', offset: 7n, partition: 2, seq_no: 9n, producer_id: 'p', message_group_id: 'p', key: 'k' },
      ...{ create_timestamp: new Date(1000), write_timestamp: new Date(2000), attributes: new Map([['__key', 'k']]) },
    },
  ])
})

test('testLambda takes bare data, and says when the lambda gives no list of rows', async () => {
  const data = "'; DROP TABLE x; --"
  expect(await transfers.testLambda(lambdaOf(AS_TEXT), data)).toEqual([{ position: 0n, body: data }])
  expect(await transfers.testLambda('($m) -> ([])')).toEqual([])
  await expect(transfers.testLambda('($m) -> (<| a: 1 |>)')).rejects.toThrow('must return a list of structs')
  await expect(transfers.testLambda('($m) -> ([<| a: $m._nothing |>])')).rejects.toThrow('_nothing')
})
