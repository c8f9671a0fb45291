import { Driver, query } from 'ydb-wasm'

export default async function run(connectionString) {
  let dials = 0
  const driver = new Driver(connectionString, { discovery: false, hooks: { dial: () => void dials++ } })
  const sql = query(driver, { poolOptions: { maxSize: 200 } })
  const results = await Promise.all(Array.from({ length: 300 }, (_, index) => sql`SELECT ${index} AS n`))
  await driver.close()
  return { answers: results.map(([[{ n }]]) => n), dials }
}
