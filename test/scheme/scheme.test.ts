import { expect, test } from 'vitest'
import { identifier, StatusCode } from '../../runtimes/node/index.js'
import { CoordinationClient } from '../../ts/coordination/index.js'
import { schemeEntry } from '../../ts/scheme/entry.js'
import { scheme } from '../../ts/scheme/index.js'
import { dropStatements } from '../../ts/scheme/removal.js'
import { transfer } from '../../ts/transfer/index.js'
import { startCluster } from '../support/cluster.js'

test('changes of permissions go in one request, in the documented order', async () => {
  const { driver, calls } = await startCluster()
  const right = (subject) => ({ subject, permissions: ['ydb.generic.read'] })
  await scheme(driver).makeDirectory('a')
  const changes = { owner: 'o', grant: right('g'), revoke: right('r'), set: [right('s')], clear: true, inherit: false }
  await scheme(driver).modifyPermissions('a', changes)
  expect(calls('ModifyPermissions')[0].request).toMatchObject({
    path: '/local/a',
    clearPermissions: true,
    actions: ['set', 'revoke', 'grant', 'changeOwner'].map((kind) => ({ action: { case: kind } })),
    inheritance: { value: true },
  })
  expect((await scheme(driver).describe('a')).owner).toBe('o')
})

test('a recursive listing passes over a directory that vanishes, but over no other failure', async () => {
  const { driver, server } = await startCluster()
  await scheme(driver).makeDirectory('a/inner')
  await scheme(driver).makeDirectory('b')
  const match = ({ request }) => request.path === '/local/a'
  server.inject({ method: 'ListDirectory', match, status: 'SCHEME_ERROR' })
  expect((await scheme(driver).list('', { recursive: true })).map(({ name }) => name)).toEqual(['a', 'b'])
  const denied = { code: StatusCode.UNAUTHORIZED }
  server.inject({ match, status: 'UNAUTHORIZED', times: 2 })
  await expect(scheme(driver).list('', { recursive: true })).rejects.toMatchObject(denied)
  await expect(scheme(driver).exists('a')).rejects.toMatchObject(denied)
})

test('a recursive removal drops all that is inside, and nothing else', async () => {
  const { driver, sql } = await startCluster()
  const directories = scheme(driver)
  const paths = async () => (await directories.list('', { recursive: true, hidden: true })).map(({ path }) => path)
  const tables = ['a/.hidden/t', 'a/b/odd`; name', 'a/t', 'ab/t']
  for (const path of tables) await sql`CREATE TABLE ${identifier(path)} (id Int32, PRIMARY KEY (id))`
  await sql('CREATE TOPIC `a/events`')
  await transfer(driver).create('a/z', { from: 'a/events', to: 'a/t', using: '($m) -> ([<| id: 1 |>])' })
  await new CoordinationClient(driver).createNode('a/b/locks')
  const before = await paths()
  for (const path of ['.', '/', '/local/', 'a/t']) {
    await expect(directories.removeDirectory(path, { recursive: true })).rejects.toThrow('not a directory inside')
  }
  expect(await paths()).toEqual(before)
  await sql.begin(() => directories.removeDirectory('a', { recursive: true }))
  expect(await paths()).toEqual(['/local/.sys', '/local/ab', '/local/ab/t'])
})

test('a recursive removal does not start if it could not end', () => {
  const entries = [schemeEntry('/local/a/t', { type: 2 }), schemeEntry('/local/a/ids', { type: 15 })]
  expect(() => dropStatements(entries)).toThrow("/local/a/ids is of the type 'sequence'")
})

test('bad input is refused before any request', async () => {
  const { driver, calls } = await startCluster()
  await expect(scheme(driver).removeDirectory('')).rejects.toThrow('must be a non-empty string')
  await expect(scheme(driver).list('../other')).rejects.toThrow('must not contain ".."')
  await expect(scheme(driver).modifyPermissions('a', { grants: [] })).rejects.toThrow('no setting "grants"')
  await expect(scheme(driver).modifyPermissions('a', { set: { subject: 'x' } })).rejects.toThrow('set.permissions')
  expect(calls()).toEqual([])
})

test('an entry of a newer kind is still listed', () => {
  expect(schemeEntry('/local/x', { type: 99 })).toMatchObject({ name: 'x', type: 'unknown' })
})
