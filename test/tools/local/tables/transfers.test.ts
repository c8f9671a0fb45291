import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { cells, open, textOf } from './support.js'

const SETUP = [
  'CREATE TABLE events (id Int32, PRIMARY KEY (id))',
  "ALTER TABLE events ADD CHANGEFEED feed WITH (MODE = 'KEYS_ONLY', FORMAT = 'JSON')",
  'CREATE TABLE log (pos Uint64 NOT NULL, body Utf8 NOT NULL, PRIMARY KEY (pos))',
]
const lambda = (body = "CAST('>' || $m._data AS Utf8)") =>
  `($m) -> { return [<| pos: $m._offset, body: ${body}, extra: 1 |>]; }`
const creation = (options, using = '$f', from = 'events/feed') =>
  `$f = ${lambda()}; CREATE TRANSFER job FROM \`${from}\` TO log USING ${using} WITH (${options})`
const eventually = (read) => expect.poll(read, { timeout: 10_000 })

async function start(...statements) {
  const client = await open(...SETUP, ...statements)
  const describe = async () => (await client.rpc('describeTransfer', { path: '/local/job' })).result
  return {
    ...client,
    describe,
    write: (id) => client.sql(`UPSERT INTO events (id) VALUES (${id})`),
    bodies: async () => cells((await client.sql('SELECT body FROM log ORDER BY pos')).resultSet).flat(),
    async state() {
      const { state } = await describe()
      return `${state.case} ${textOf(state.value.issues ?? [])}`.trim()
    },
  }
}

test('a transfer copies, pauses, resumes and takes its consumer away', async () => {
  const { sql, write, bodies, state, describe } = await start(creation('BATCH_SIZE_BYTES = 1'))
  await write(7)
  await eventually(bodies).toEqual(['>{"key":[7],"update":{}}'])
  await sql("ALTER TRANSFER job SET (STATE = 'paused')")
  await write(8)
  await sleep(100)
  expect([await state(), (await bodies()).length]).toEqual(['paused', 1])
  await sql("ALTER TRANSFER job SET (STATE = 'ACTIVE')")
  await eventually(bodies).toHaveLength(2)
  const { consumerName, transformationLambda } = await describe()
  expect(transformationLambda).toBe(`$f = ${lambda()};\n$__ydb_transfer_lambda = $f;\n`)
  expect((await sql('DROP TRANSFER job')).outcome).toBe('SUCCESS')
  expect((await sql(`ALTER TOPIC \`events/feed\` ADD CONSUMER \`${consumerName}\``)).outcome).toBe('SUCCESS')
})

test('a small batch waits for its interval', async () => {
  const { sql, write, bodies } = await start(creation(''))
  await write(1)
  await sleep(100)
  expect(await bodies()).toEqual([])
  await sql("ALTER TRANSFER job SET (FLUSH_INTERVAL = Interval('PT1S'))")
  await eventually(bodies).toHaveLength(1)
})

test('a failing message stops the transfer and is not skipped', async () => {
  const { sql, write, bodies, state } = await start(creation('BATCH_SIZE_BYTES = 1', lambda('Nothing(Utf8?)')))
  await write(1)
  await eventually(state).toMatch(/^error .*partition 0 offset 0.*non-NULL/)
  await sql(`ALTER TRANSFER job SET USING ${lambda("'ok'u")}`)
  await eventually(bodies).toEqual(['ok'])
})

test.each([
  [creation('', '$f', 'missing'), /^error .*not a topic/],
  [creation('', '($m) -> { return 1; }'), /^error .*list of structs/],
  [creation("CONSUMER = 'nobody'"), /^error No consumer/],
])('the error comes after CREATE: %#', async (text, expected) => {
  await eventually((await start(text)).state).toMatch(expected)
})

test('a remote source is described and ends in the error state', async () => {
  const options = "CONNECTION_STRING = 'grpcs://127.0.0.1:1/?database=/far', USER = 'ann', PASSWORD_SECRET_PATH = 's'"
  const { state, describe } = await start(
    "CREATE SECRET s WITH (value = 'x')",
    "CREATE OBJECT o (TYPE SECRET) WITH value = 'x'",
    creation(options),
  )
  await eventually(state).toMatch(/^error Cannot reach/)
  expect((await describe()).connectionParams).toMatchObject({
    endpoint: '127.0.0.1:1',
    database: '/far',
    enableSsl: true,
    credentials: { value: { user: 'ann', passwordSecretName: '/local/s' } },
  })
})

test.each([
  ['BATCH_SIZE_BYTES = 0', /1 GiB/],
  ["FLUSH_INTERVAL = Interval('PT0.5S')", /24 hours/],
  ["STATE = 'PAUSED'", /unknown setting/],
  ["TOKEN = 'a', USER = 'b'", /mutually exclusive/],
  ['BATCH_SIZE_BYTES = 1 + 1', /literal/],
])('CREATE refuses %s', async (options, expected) => {
  expect((await (await start()).sql(creation(options))).outcome).toMatch(expected)
})
