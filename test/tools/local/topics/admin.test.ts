import { expect, onTestFinished, test, vi } from 'vitest'
import { BAD_REQUEST, setUp } from './support.js'

const auto = (more) => ({ partitioningSettings: { autoPartitioningSettings: { strategy: 2 }, ...more } })
const seconds = (count) => ({ seconds: BigInt(count) })

test('a new topic has the defaults, and creating it again changes nothing', async () => {
  const { admin, describe } = await setUp()
  expect(await admin('createTopic', { retentionPeriod: seconds(5) })).toBe('SUCCESS')
  expect(await describe()).toMatchObject({
    self: { name: 't', type: 17 },
    partitioningSettings: {
      minActivePartitions: 1n,
      maxActivePartitions: 1n,
      autoPartitioningSettings: { strategy: 1 },
    },
    partitions: [{ partitionId: 0n, active: true }],
    retentionPeriod: seconds(86_400),
    partitionWriteSpeedBytesPerSecond: 1n << 20n,
    partitionWriteBurstBytes: 1n << 20n,
    consumers: [{ name: 'c' }],
  })
})

test('refuses bad settings', async () => {
  const { admin } = await setUp({ partitions: 2 })
  const create = (request) => admin('createTopic', { path: 'new', ...request })
  const bad = [
    { path: '' },
    ...[0, 5, 9999, 20_000].map((id) => ({ supportedCodecs: { codecs: [id] } })),
    { attributes: { colour: 'red' } },
    { retentionPeriod: seconds(0) },
    { partitionWriteBurstBytes: (2n << 20n) + 1n },
    auto({ minActivePartitions: 3n, maxActivePartitions: 2n }),
    { ...auto(), retentionStorageMb: 1n },
    ...['', 'a/b', 'a|b'].map((name) => ({ consumers: [{ name }] })),
    { consumers: [{ name: 'a' }, { name: 'a' }] },
    { supportedCodecs: { codecs: [1, 2] }, consumers: [{ name: 'a', supportedCodecs: { codecs: [1] } }] },
  ]
  for (const request of bad) expect(await create(request), JSON.stringify(Object.keys(request))).toBe(BAD_REQUEST)
  expect(await create({ meteringMode: 1 })).toBe('PRECONDITION_FAILED')
  const alter = (request) => admin('alterTopic', request)
  expect(await alter({ addConsumers: [{ name: 'c' }] })).toBe('ALREADY_EXISTS')
  expect(await alter({ dropConsumers: ['x'] })).toBe('NOT_FOUND')
  expect(await alter({ dropConsumers: ['c'], alterConsumers: [{ name: 'c' }] })).toBe('NOT_FOUND')
  expect(await alter({ alterPartitioningSettings: { setMinActivePartitions: 1n } })).toBe(BAD_REQUEST)
  const strategy = (setStrategy) =>
    alter({ alterPartitioningSettings: { alterAutoPartitioningSettings: { setStrategy } } })
  expect([await strategy(2), await strategy(1), await strategy(4)]).toEqual(['SUCCESS', BAD_REQUEST, 'SUCCESS'])
  for (const method of ['describeTopic', 'dropTopic', 'alterTopic']) {
    expect(await admin(method, { path: 'new' })).toBe('SCHEME_ERROR 500017')
  }
  expect(await admin('describeConsumer', { consumer: 'x' })).toBe('SCHEME_ERROR 500017')
  expect(await admin('describeConsumer', { consumer: 'c' })).toBe('SUCCESS')
})

test('an alter touches only what it names, and a consumer that is added again starts anew', async () => {
  const { admin, describe, fill, topics } = await setUp({ topic: { supportedCodecs: { codecs: [1] } } })
  await fill(1)
  await admin('commitOffset', { consumer: 'c', offset: 1n })
  await admin('alterTopic', { setRetentionPeriod: seconds(60), alterConsumers: [{ name: 'c', setImportant: true }] })
  expect(await describe()).toMatchObject({ supportedCodecs: { codecs: [1] }, consumers: [{ important: true }] })
  expect(topics.committed('t', 'c')).toEqual([1n])
  await admin('alterTopic', { setSupportedCodecs: {}, dropConsumers: ['c'], addConsumers: [{ name: 'c' }] })
  expect(await describe()).toMatchObject({ supportedCodecs: { codecs: [] }, retentionPeriod: seconds(60) })
  expect(topics.committed('t', 'c')).toEqual([0n])
})

test('describes splits, statistics and readers', async () => {
  const { describe, describeConsumer, fill, reader, topics } = await setUp({ topic: auto() })
  await fill(3)
  const reading = await reader({ readerName: 'me' })
  await reading.start()
  await reading.offsets()
  reading.commit(1n, [0, 1])
  await reading.committed()
  expect((await describeConsumer()).partitions[0].partitionConsumerStats).toBeUndefined()
  const { self, partitions } = await describeConsumer({ includeStats: true })
  expect(self.name).toBe('t/c')
  expect(partitions[0]).toMatchObject({
    partitionStats: { partitionOffsets: { start: 0n, end: 3n }, storeSizeBytes: 6n },
    partitionConsumerStats: { committedOffset: 1n, readerName: 'me', readSessionId: reading.init.sessionId },
  })
  topics.split('t', 0)
  const [parent, lower, upper] = (await describe()).partitions
  expect([parent.active, parent.childPartitionIds, upper.parentPartitionIds]).toEqual([false, [1n, 2n], [0n]])
  expect([lower.keyRange.toBound[0], upper.keyRange.fromBound[0], upper.keyRange.toBound]).toEqual([
    128,
    128,
    undefined,
  ])
})

test('retention spares what an important consumer has yet to commit', async () => {
  const { admin, describe, fill } = await setUp({ topic: { consumers: [{ name: 'c', important: true }] } })
  await fill(3)
  await admin('commitOffset', { consumer: 'c', offset: 1n })
  const start = async () => (await describe({ includeStats: true })).partitions[0].partitionStats.partitionOffsets.start
  expect(await start()).toBe(0n)
  vi.setSystemTime(Date.now() + 25 * 3_600_000)
  onTestFinished(() => void vi.useRealTimers())
  expect(await start()).toBe(1n)
  await admin('alterTopic', { dropConsumers: ['c'] })
  expect(await start()).toBe(3n)
})

test('retention by size keeps at least that much', async () => {
  const { writer, topics } = await setUp({ topic: { retentionStorageMb: 1n } })
  await (await writer()).write([1n, 2n, 3n, 4n].map((seqNo) => ({ seqNo, data: new Uint8Array(600_000) })))
  expect(topics.partitions('t')).toMatchObject([{ start: 2n, end: 4n }])
})

test('DDL', async () => {
  const { sql, describe } = await setUp()
  const created = await sql(`PRAGMA TablePathPrefix('/local/dir');
    CREATE TOPIC d (CONSUMER a WITH (read_from = 100), CONSUMER b WITH (important = true, read_from = Datetime('1970-01-02T00:00:00Z')))
    WITH (min_active_partitions = 2, MAX_ACTIVE_PARTITIONS = 9, auto_partitioning_strategy = 'scale_up',
      retention_period = Interval('PT1H'), supported_codecs = 'raw, ZSTD')`)
  expect(created).toBe('SUCCESS')
  expect(await describe({ path: 'dir/d' })).toMatchObject({
    partitioningSettings: {
      minActivePartitions: 2n,
      maxActivePartitions: 9n,
      autoPartitioningSettings: { strategy: 2 },
    },
    retentionPeriod: seconds(3600),
    supportedCodecs: { codecs: [1, 4] },
    consumers: [{ readFrom: seconds(100) }, { important: true, readFrom: seconds(86_400) }],
  })
  const alter = (actions) => sql(`ALTER TOPIC \`dir/d\` ${actions}`)
  expect(await alter("ALTER CONSUMER b SET (availability_period = Interval('PT1H'))")).toBe(BAD_REQUEST)
  await alter(`ADD CONSUMER n, DROP CONSUMER a, ALTER CONSUMER b RESET (important), RESET (retention_period),
    SET (supported_codecs = 'raw,brotli')`)
  expect(await describe({ path: 'dir/d' })).toMatchObject({
    retentionPeriod: seconds(86_400),
    supportedCodecs: { codecs: [] },
    consumers: [{ name: 'b', important: false }, { name: 'n' }],
  })
  for (const bad of ['constructor = 1', "min_active_partitions = 'x'", 'metrics_level = 1, metrics_level = 1']) {
    expect(await alter(`SET (${bad})`)).toMatch('GENERIC_ERROR')
  }
  expect(
    await sql('CREATE TOPIC IF NOT EXISTS t; ALTER TOPIC IF EXISTS x ADD CONSUMER a; DROP TOPIC IF EXISTS x'),
  ).toBe('SUCCESS')
  expect(await sql('CREATE TOPIC t')).toBe('SCHEME_ERROR')
  expect([await sql('DROP TOPIC t'), await sql('DROP TOPIC t')]).toEqual(['SUCCESS', 'SCHEME_ERROR 500017'])
})
