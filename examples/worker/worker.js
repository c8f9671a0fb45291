// A Cloudflare Worker that counts visits to each path. It reaches YDB through a gateway: see docs/deploying.md.
import { env } from 'cloudflare:workers'
import { Driver, query } from 'ydb-wasm'

// One driver serves every request. It does no I/O until the first query.
const driver = new Driver(env.YDB_CONNECTION_STRING, { credentialsProvider: () => env.YDB_TOKEN ?? '' })
const sql = query(driver)

export default {
  async fetch(request) {
    const path = new URL(request.url).pathname
    if (request.method !== 'POST') {
      const [rows] = await sql`SELECT path, total FROM visits ORDER BY path`.idempotent()
      return Response.json(rows)
    }
    const total = await sql.begin(async (tx) => {
      const [[row]] = await tx`SELECT total FROM visits WHERE path = ${path}`
      const next = (row?.total ?? 0) + 1
      await tx`UPSERT INTO visits (path, total) VALUES (${path}, ${next})`
      return next
    })
    return Response.json({ path, total })
  },
}
