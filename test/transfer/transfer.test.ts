import { expect, test, vi } from 'vitest'
import { coreOf } from '../../ts/driver/driver.js'
import { GZIP_CODEC } from '../../ts/formats/codecs/index.js'
import { topic } from '../../ts/topic/index.js'
import { transferDescription } from '../../ts/transfer/description.js'
import { transfer } from '../../ts/transfer/index.js'
import { failureOf, startClusterWithTable } from '../support/cluster.js'

const definition = { from: 'events', to: 't', using: '($m) -> ([<| id: 1 |>])' }

async function start() {
  const cluster = await startClusterWithTable()
  await cluster.sql`CREATE TOPIC events`
  return { ...cluster, transfers: transfer(cluster.driver) }
}

test('waitFor outlasts the moment in which a new transfer looks missing, and heeds its time limit', async () => {
  const { transfers, server } = await start()
  await transfers.create('copy', definition)
  server.inject({ method: 'DescribeTransfer', status: 'SCHEME_ERROR', times: 2 })
  expect((await transfers.waitFor('copy', 'running')).state).toBe('running')
  expect((await failureOf(transfers.waitFor('copy', 'paused', { timeoutMs: 100 }))).name).toBe('TimeoutError')
  await expect(transfers.waitFor('copy', 'stopped')).rejects.toThrow('must be one of running, paused, error, done')
})

test('a missing topic is no failure of create, but an error state', async () => {
  const { transfers } = await start()
  await transfers.create('copy', { ...definition, from: 'absent' })
  expect((await transfers.waitFor('copy', 'error')).issues[0].message).toContain('absent')
})

test('a statement does not join a transaction around it', async () => {
  const { transfers, sql } = await start()
  await sql.begin(() => transfers.create('copy', definition))
  expect((await transfers.describe('copy')).to).toBe('/local/t')
})

test('the server takes a remote source and describes it', async () => {
  const { transfers, server } = await start()
  const endpoint = `127.0.0.1:${server.nodes[0].port}`
  const remote = { connectionString: `grpc://${endpoint}/local`, user: 'u', passwordSecret: { name: 'pass' } }
  await transfers.create('copy', { ...definition, remote })
  expect((await transfers.describe('copy')).remote).toEqual({
    endpoint,
    database: '/local',
    secure: false,
    user: 'u',
    secret: 'pass',
  })
})

test.each(['events', 'local/events', '/local/events'])(
  'the local source %s is described in full',
  async (sourcePath) => {
    const { driver } = await start()
    const result = { state: {}, sourcePath, destinationPath: '/local/t', connectionParams: { endpoint: '' } }
    expect(transferDescription(coreOf(driver), '/local/copy', result)).toMatchObject({
      from: '/local/events',
      state: 'unknown',
      remote: undefined,
    })
  },
)

test('a compressed message reaches the lambda as it was written', async () => {
  const { transfers, driver, counters } = await start()
  const using = '($m) -> ([<| id: 1, n: CAST($m._data AS Int32) |>])'
  await transfers.create('copy', { ...definition, using, batchSizeBytes: 1 })
  await using writer = topic(driver).createWriter({ topic: 'events', codec: GZIP_CODEC })
  await writer.writeWithAck('42')
  await vi.waitFor(async () => expect(await counters()).toEqual([42, 0]), 10_000)
})

test.each(['events', '/local/events'])('a server that prefixes the source finds the topic %s', async (from) => {
  const { driver, sql } = await startClusterWithTable({ server: { quirks: ['transferPrefixesSource'] } })
  await sql`CREATE TOPIC events`
  const transfers = transfer(driver)
  await sql(`CREATE TRANSFER absolute FROM \`/local/events\` TO t USING ${definition.using}`)
  await transfers.create('copy', { ...definition, from })
  expect((await transfers.waitFor('absolute', 'error')).issues[0].message).toContain('/local/local/events')
  expect(await transfers.describe('copy')).toMatchObject({ state: 'running', from: '/local/events' })
})
