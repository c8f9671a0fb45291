import { expect, onTestFinished, test } from 'vitest'
import { StatusCode, YDBError } from '../../runtimes/node/index.js'
import { scheme } from '../../ts/scheme/index.js'
import { table } from '../../ts/table/index.js'
import { openDatabase } from './database.js'

const { driver, uniquePath } = await openDatabase()
const directories = scheme(driver)

/** A directory that is removed, with its tables and directories, when the test ends. */
async function temporary() {
  const root = uniquePath()
  await directories.makeDirectory(root)
  onTestFinished(() => directories.removeDirectory(root, { recursive: true }))
  return root
}

test('directories are made, listed, described and removed', async () => {
  const root = await temporary()
  await directories.makeDirectory(`${root}/b/deep`)
  await directories.makeDirectory(`${root}/b`)
  await directories.makeDirectory(`${root}/c`)
  await table(driver, { tablePathPrefix: root }).create('b/a', { columns: { id: 'Int32' }, primaryKey: 'id' })

  const absolute = `${driver.database}/${root}`
  const listing = async (options) => (await directories.list(root, options)).map(({ path, type }) => `${type} ${path}`)
  expect(await listing()).toEqual([`directory ${absolute}/b`, `directory ${absolute}/c`])
  expect(await listing({ recursive: true })).toEqual([
    `directory ${absolute}/b`,
    `table ${absolute}/b/a`,
    `directory ${absolute}/b/deep`,
    `directory ${absolute}/c`,
  ])
  expect((await directories.list()).map(({ name }) => name)).toContain(root)
  expect(await directories.describe(`${absolute}/b/a`)).toMatchObject({ name: 'a', type: 'table' })

  await expect(directories.removeDirectory(`${root}/b`)).rejects.toThrow(YDBError)
  await directories.removeDirectory(`${root}/c`)
  expect([await directories.exists(`${root}/b`), await directories.exists(`${root}/c`)]).toEqual([true, false])
  await expect(directories.list(`${root}/c`)).rejects.toMatchObject({ code: StatusCode.SCHEME_ERROR })
})

test('permissions are granted, inherited and revoked', async () => {
  const root = await temporary()
  const child = `${root}/child`
  await directories.makeDirectory(child)
  const right = { subject: 'tester@builtin', permissions: ['ydb.generic.read'] }
  await directories.modifyPermissions(root, { grant: right })
  expect((await directories.describe(root)).permissions).toEqual([right])
  expect((await directories.describe(child)).effectivePermissions).toContainEqual(right)
  await directories.modifyPermissions(root, { revoke: [right] })
  expect((await directories.describe(root)).permissions).toEqual([])
})
