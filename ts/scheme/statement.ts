import type { CallOptions } from '../driver/context.js'
import type { BaseDriver } from '../driver/driver.js'
import { openOrigin } from '../query/client.js'
import type { Row } from '../query/rows.js'
import { runStandalone } from '../query/standalone.js'
import type { QueryArguments } from '../query/statement.js'
import { createSql } from '../query/tag.js'
import type { DecodeOptions } from '../value/index.js'

/** Claims the driver's sessions for just this statement, so that the client that runs it needs no closing. */
export async function runStatement(
  driver: BaseDriver,
  text: string,
  { decode, ...options }: CallOptions & { decode?: DecodeOptions } = {},
  args?: QueryArguments,
): Promise<Row[][]> {
  const [origin, release] = openOrigin(driver, { decode })
  // With a `run` of its own, a statement never joins a transaction that is open around the call.
  const sql = createSql({ ...origin, run: (execution) => runStandalone(origin.sessions(), execution) })
  try {
    return await sql(text, args).mode('query').options(options)
  } finally {
    await release()
  }
}
