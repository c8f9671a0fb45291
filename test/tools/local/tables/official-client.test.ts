import { createRequire } from 'node:module'
import { expect, onTestFinished, test } from 'vitest'
import { serve } from '../support.js'

const ydb = createRequire(import.meta.url)('ydb-sdk')
const { Column, TableDescription, TypedValues, Types } = ydb

async function connect() {
  const { server } = await serve()
  const endpoint = `grpc://127.0.0.1:${server.nodes[0].port}`
  const driver = new ydb.Driver({ endpoint, database: '/local', authService: new ydb.AnonymousAuthService() })
  onTestFinished(() => driver.destroy())
  expect(await driver.ready(10_000)).toBe(true)
  return driver
}
const objects = (set) => ydb.TypedData.createNativeObjects(set).map((row) => ({ ...row }))

test("ydb-sdk's table client defines, fills and reads a table", async () => {
  const driver = await connect()
  await driver.tableClient.withSession(async (session) => {
    const description = new TableDescription()
      .withColumns(new Column('id', Types.optional(Types.UINT32)), new Column('at', Types.optional(Types.DATE)))
      .withPrimaryKey('id')
      .withTtl('at', 60)
    await session.createTable('dir/t', description)
    await session.alterTable(
      'dir/t',
      new ydb.AlterTableDescription().withAddColumn(new Column('name', Types.optional(Types.UTF8))),
    )
    const described = await session.describeTable('dir/t')
    expect(described.columns.map(({ name }) => name)).toEqual(['id', 'at', 'name'])
    expect(described.ttlSettings.dateTypeColumn).toMatchObject({ columnName: 'at', expireAfterSeconds: 60 })

    const rows = Array.from({ length: 1001 }, (_, id) => ({ id, name: `n${id}` }))
    await session.bulkUpsert('dir/t', TypedValues.list(Types.struct({ id: Types.UINT32, name: Types.UTF8 }), rows))
    const [cut] = (await session.executeQuery('SELECT id FROM `dir/t`')).resultSets
    expect([cut.rows.length, cut.truncated]).toEqual([1000, true])

    const prepared = await session.prepareQuery('DECLARE $id AS Uint32; DELETE FROM `dir/t` WHERE id = $id')
    for (const [id, end] of [
      [0, 'commitTransaction'],
      [1, 'rollbackTransaction'],
    ]) {
      const { id: txId } = await session.beginTransaction({ serializableReadWrite: {} })
      await session.executeQuery(prepared, { $id: TypedValues.uint32(id) }, { txId })
      await session[end]({ txId })
    }
    const [read, scanned] = [[], []]
    const settings = new ydb.ReadTableSettings().withColumns('id', 'name')
    await session.streamReadTable('dir/t', ({ resultSet }) => read.push(...objects(resultSet)), settings)
    await session.streamExecuteScanQuery('SELECT id, name FROM `dir/t` ORDER BY id', ({ resultSet }) =>
      scanned.push(...objects(resultSet)),
    )
    expect([read, scanned]).toEqual([rows.slice(1), rows.slice(1)])
    await session.dropTable('dir/t')
    await expect(session.describeTable('dir/t')).rejects.toThrow(/SchemeError/)
  })
})

test("ydb-sdk's scheme client manages directories and permissions", async () => {
  const { schemeClient: scheme } = await connect()
  await scheme.makeDirectory('a/b')
  await scheme.makeDirectory('a/b')
  expect((await scheme.listDirectory('a')).children).toMatchObject([{ name: 'b', type: 1 }])
  const read = { subject: 'ann', permissionNames: ['ydb.generic.read'] }
  await scheme.modifyPermissions('a', [{ grant: read }, { changeOwner: 'bob' }])
  expect((await scheme.describePath('a')).self).toMatchObject({ owner: 'bob', permissions: [read] })
  expect((await scheme.describePath('a/b')).self).toMatchObject({ permissions: [], effectivePermissions: [read] })
  await scheme.modifyPermissions('a', [{ revoke: read }])
  expect((await scheme.describePath('a/b')).self.effectivePermissions).toEqual([])
  await expect(scheme.removeDirectory('a')).rejects.toThrow(/has children/)
  await scheme.removeDirectory('a/b')
  expect((await scheme.listDirectory('a')).children).toEqual([])
})
