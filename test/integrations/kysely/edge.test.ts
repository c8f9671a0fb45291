import { expect, test } from 'vitest'
import { workerdHost } from '../../runtimes/hosts.js'
import { startGateway, startLocal } from '../../runtimes/suite.js'

test('the built dialect migrates, writes and streams on workerd', async () => {
  await using server = await startLocal()
  await using gateway = await startGateway({ target: server.connectionString, drainTimeoutMs: 0 })
  expect(await workerdHost()('test/integrations/kysely/on-edge.mjs', `${gateway.url}/local`)).toEqual([
    { id: 1, n: null },
    { id: 2, n: 0.5 },
  ])
})
