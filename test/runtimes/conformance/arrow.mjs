import { identifier } from 'ydb-wasm'
import { arrowFormat, fromArrowIPC, toArrowIPC } from 'ydb-wasm/arrow'
import { table as tableClient } from 'ydb-wasm/table'
import { equal } from './assert.mjs'

const columns = { id: 'Uint64', name: 'Utf8?', at: 'Timestamp?' }
const rows = () =>
  Array.from({ length: 1500 }, (_, id) => ({ id: BigInt(id), name: id % 3 ? `имя ${id}` : null, at: new Date(id) }))

async function filledTable(driver, path, source) {
  await tableClient(driver).create(path, { columns, primaryKey: 'id' })
  await tableClient(driver).bulkUpsert(path, source)
}

export async function arrowResultsAreTheOrdinaryRows({ driver, sql, table }) {
  await filledTable(driver, table, rows())
  const nested = () => sql`SELECT [Just(1), NULL] AS list, TzDatetime('2021-06-01T12:00:00,Asia/Tokyo') AS zoned`
  for (const format of [arrowFormat(), arrowFormat({ compression: 'zstd' })]) {
    equal(await sql`SELECT id, name, at FROM ${identifier(table)} ORDER BY id`.format(format), [rows()])
    equal(await nested().format(format), await nested())
  }
}

export async function arrowStreamsGoOutAndIn({ driver, sql, table }) {
  await filledTable(driver, table, rows())
  const chunks = toArrowIPC(sql`SELECT * FROM ${identifier(table)}`)
  const stream = new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next()
      if (done) controller.close()
      else controller.enqueue(value)
    },
  })
  await filledTable(driver, `${table}_copy`, fromArrowIPC(stream))
  equal(await sql`SELECT id, name, at FROM ${identifier(`${table}_copy`)} ORDER BY id`, [rows()])
}
