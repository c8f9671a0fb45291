import { expect, test } from 'vitest'
import { table } from '../../../ts/table/index.js'
import { topic } from '../../../ts/topic/index.js'
import { startCluster } from '../../support/cluster.js'
import { runCli } from './run.js'

test('ls and describe show directories, tables and topics', async () => {
  const { server, driver } = await startCluster()
  await table(driver).create('shop/orders', {
    columns: { id: 'Uint64', at: 'Timestamp?', total: { type: 'Decimal(22,9)?', default: '1.5' } },
    primaryKey: 'id',
    indexes: [{ name: 'by_time', columns: 'at', kind: 'async' }],
    ttl: { column: 'at', expireAfter: '90d' },
  })
  await topic(driver).create('news', { consumers: [{ name: 'mailer' }] })
  const cli = (line) => runCli([...line.split(' '), '-c', server.connectionString])
  const [top, deep, orders, json, news, shop, missing] = await Promise.all(
    [
      'ls',
      'ls -R --format json',
      'describe shop/orders',
      'describe shop/orders --format json',
      'describe news',
      'describe shop',
      'ls nowhere',
    ].map(cli),
  )
  expect(top.stdout).toBe(
    'path | type      | owner\n-----+-----------+------\nnews | topic     | root\nshop | directory | root\n',
  )
  expect(JSON.parse(deep.stdout).map(({ path }) => path)).toEqual(['news', 'shop', 'shop/orders'])
  expect(orders.stdout).toMatch(/primary key +id\n.*ttl +90d after at\n.*id +\| Uint64 +\| yes.*by_time \| at .*async/s)
  expect(JSON.parse(json.stdout).columns[2]).toEqual({
    name: 'total',
    type: 'Decimal(22,9)',
    notNull: false,
    serial: false,
    default: '1.5',
  })
  expect(news.stdout).toMatch(/type +topic.*consumers:.*mailer \| no +\| +0.*partitions:/s)
  expect(shop.stdout).toMatch(/type +directory.*orders \| table/s)
  expect(missing).toMatchObject({ code: 1, stderr: expect.stringMatching(/SCHEME_ERROR/) })
})
