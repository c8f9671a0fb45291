import fc from 'fast-check'
import { expect, test } from 'vitest'
import { valueJson } from '../../../../tools/local/topics/change-values.js'
import { fromBytes, toText } from '../../../../tools/local/values/bytes.js'
import { toYson } from '../../../../ts/formats/yson/index.js'
import { BAD_REQUEST, messagesOf, setUp, text, until } from './support.js'

async function withTable(columns = 'a Utf8, b Int32') {
  const context = await setUp()
  const run = async (yql) => expect(await context.sql(yql)).toBe('SUCCESS')
  await run(`CREATE TABLE u (id Uint64, ${columns}, PRIMARY KEY (id))`)
  const addFeed = (options, format = 'JSON') =>
    run(`ALTER TABLE u ADD CHANGEFEED f WITH (FORMAT = '${format}', ${options})`)
  const records = (partition?) => context.topics.messages('u/f', partition).map(({ data }) => text(data))
  return { ...context, run, addFeed, records }
}

const [first, second] = ['{"a":"x","b":1}', '{"a":"x","b":2}']

test.each([
  ['KEYS_ONLY', '"update":{}', '"update":{}', ''],
  ['UPDATES', `"update":${first}`, '"update":{"b":2}', ''],
  ['NEW_IMAGE', `"update":{},"newImage":${first}`, `"update":{},"newImage":${second}`, ''],
  ['OLD_IMAGE', '"update":{}', `"update":{},"oldImage":${first}`, `,"oldImage":${second}`],
  [
    'NEW_AND_OLD_IMAGES',
    `"update":{},"newImage":${first}`,
    `"update":{},"oldImage":${first},"newImage":${second}`,
    `,"oldImage":${second}`,
  ],
])('mode %s', async (mode, inserted, updated, erased) => {
  const { run, addFeed, records } = await withTable()
  await addFeed(`MODE = '${mode}'`)
  await run("INSERT INTO u (id, a, b) VALUES (7, 'x', 1)")
  await run('UPDATE u SET b = 2')
  await run('DELETE FROM u')
  expect(records()).toEqual([inserted, updated, `"erase":{}${erased}`].map((rest) => `{"key":[7],${rest}}`))
})

test('values have the forms of the real server', async () => {
  const cases = [
    ['Bool', 'true', 'true'],
    ['Int64', '-9223372036854775807', '-9223372036854775807'],
    ['Float', '0.1f', '0.100000001'],
    ['Double', '0.1', '0.10000000000000001'],
    ['Double', '1e-7', '9.9999999999999995e-08'],
    ['Double', '100.0', '100'],
    ['Double', "Double('-inf')", '"-inf"'],
    ['String', "'\\xff\\x00'", '"/wA="'],
    ['Utf8', `'ё"\\n'u`, '"ё\\"\\n"'],
    ['Utf8', 'NULL', 'null'],
    ['Uuid', "Uuid('00112233-4455-6677-8899-aabbccddeeff')", '"00112233-4455-6677-8899-aabbccddeeff"'],
    ['Decimal(22,9)', "Decimal('-1.50', 22, 9)", '"-1.5"'],
    ['DyNumber', "DyNumber('15')", '".15e2"'],
    ['Json', `Json('{ "k" : [18446744073709551615, "а б"] }')`, '{"k":[18446744073709551615,"а б"]}'],
    ['JsonDocument', `JsonDocument('[1, null]')`, '[1,null]'],
    [
      'Yson',
      `Yson('{a=[1u;-2.5;%true;#;];"b c"=<x=y>z}')`,
      '{"a":[1,-2.5,true,null],"b c":{"$attributes":{"x":"y"},"$value":"z"}}',
    ],
    ['Date', "Date('2024-05-01')", '"2024-05-01T00:00:00.000000Z"'],
    ['Datetime', "Datetime('2024-05-01T01:02:03Z')", '"2024-05-01T01:02:03.000000Z"'],
    ['Timestamp', "Timestamp('2024-05-01T01:02:03.000045Z')", '"2024-05-01T01:02:03.000045Z"'],
    ['Interval', "Interval('-PT1S')", '-1000000'],
    ['Date32', "Date32('1969-12-31')", '-1'],
    ['Timestamp64', "Timestamp64('1970-01-01T00:00:01Z')", '1000000'],
  ]
  const { run, addFeed, records } = await withTable(
    cases.map(([type], i) => `я${i} ${type}`.replace(/\S+/, '`$&`')).join(),
  )
  await addFeed("MODE = 'UPDATES'")
  await run(
    `UPSERT INTO u (id, ${cases.map((_, i) => `\`я${i}\``)}) VALUES (18446744073709551615, ${cases.map((each) => each[1])})`,
  )
  expect(records()).toEqual([
    `{"key":[18446744073709551615],"update":{${cases.map((each, i) => `"я${i}":${each[2]}`)}}}`,
  ])
})

test('Yson from an independent writer becomes the same JSON', () => {
  const document = fc.jsonValue({ stringUnit: 'grapheme' }).map((value) => JSON.parse(JSON.stringify(value)))
  const property = fc.property(document, fc.constantFrom('text', 'binary'), (value, format) => {
    expect(JSON.parse(toText(valueJson({ kind: 'Yson' }, fromBytes(toYson(value, { format })))))).toEqual(value)
  })
  fc.assert(property, { numRuns: 300 })
})

test('scans first, stamps commits, keeps a key in one partition and leaves out rollbacks', async () => {
  const { run, addFeed, records, begin } = await withTable()
  const upsertAll = (b) => `UPSERT INTO u (id, b) VALUES ${[1, 2, 3, 4, 5, 6].map((id) => `(${id}, ${b})`)}`
  await run(upsertAll(0))
  await addFeed("MODE = 'UPDATES', INITIAL_SCAN = TRUE, VIRTUAL_TIMESTAMPS = TRUE, TOPIC_MIN_ACTIVE_PARTITIONS = 2")
  const abandoned = await begin()
  await abandoned.execute(upsertAll(9))
  await abandoned.rollback()
  await run(upsertAll(1))
  expect(records()).toHaveLength(12)
  for (const partition of [0, 1]) {
    const all = records(partition).map((each) => JSON.parse(each))
    const [scanned, changed] = [all.slice(0, all.length / 2), all.slice(all.length / 2)]
    expect(changed.map(({ key }) => key)).toEqual(scanned.map(({ key }) => key))
    expect([scanned[0].update, changed[0].update]).toEqual([{ a: null, b: 0 }, { b: 1 }])
    expect(changed[0].ts[1]).toBeGreaterThan(scanned[0].ts[1])
  }
})

test('barriers reach every partition', async () => {
  const { addFeed, records } = await withTable()
  await addFeed("MODE = 'KEYS_ONLY', BARRIERS_INTERVAL = Interval('PT0.01S'), TOPIC_MIN_ACTIVE_PARTITIONS = 2")
  await until(() => expect(`${records(0)[0]}${records(1)[0]}`).toMatch(/^(\{"resolved":\[\d+,\d+\]\}){2}$/))
})

test('the Debezium format', async () => {
  const { run, addFeed, records, topics } = await withTable('b Int32')
  await run('UPSERT INTO u (id, b) VALUES (1, 1)')
  await addFeed("MODE = 'NEW_AND_OLD_IMAGES', INITIAL_SCAN = TRUE", 'DEBEZIUM_JSON')
  for (const yql of ['UPDATE u SET b = 2', 'DELETE FROM u', 'UPSERT INTO u (id, b) VALUES (1, 3)']) await run(yql)
  const payloads = records().map((each) => JSON.parse(each).payload)
  expect(payloads.map(({ op }) => op)).toEqual(['r', 'u', 'd', 'c'])
  expect(payloads[1]).toMatchObject({ before: { id: 1, b: 1 }, after: { id: 1, b: 2 }, source: { snapshot: false } })
  expect(text(topics.messages('u/f')[0].metadata[0].value)).toBe('{"payload":{"id":1}}')
})

test.each(['ALTER TABLE u DROP CHANGEFEED f', 'DROP TABLE u'])('is a read-only topic until %s', async (drop) => {
  const { run, sql, addFeed, reader, admin, openWrite } = await withTable()
  await addFeed("MODE = 'KEYS_ONLY'")
  await run('ALTER TOPIC `u/f` ADD CONSUMER c')
  const reading = await reader({ settings: { path: '/local/u/f' } })
  await reading.start()
  await run('UPSERT INTO u (id) VALUES (1)')
  expect(text(messagesOf(await reading.next('readResponse'))[0].data)).toBe('{"key":[1],"update":{}}')
  expect(await admin('alterTopic', { path: 'u/f', setSupportedCodecs: {} })).toBe(BAD_REQUEST)
  expect(await admin('dropTopic', { path: 'u/f' })).toMatch('SCHEME_ERROR')
  expect(await openWrite().send('initRequest', { path: 'u/f' }).failure()).toBe(BAD_REQUEST)
  expect(await sql("ALTER TABLE u ADD CHANGEFEED f WITH (FORMAT = 'JSON', MODE = 'UPDATES')")).toBe('SCHEME_ERROR')
  expect(await sql("ALTER TABLE u ADD CHANGEFEED g WITH (FORMAT = 'JSON')")).toBe(BAD_REQUEST)
  await run(drop)
  expect(await reading.failure()).toBe('SCHEME_ERROR 500017')
  expect(await sql('ALTER TABLE u DROP CHANGEFEED f')).toBe('SCHEME_ERROR')
})
