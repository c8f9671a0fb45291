import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { runProgram, temporaryFolder } from '../runtimes/hosts.js'

/** Packs the built package into `folder`, and gives the tarball's path. */
export async function pack(folder) {
  const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
  // Packing runs `prepare` whatever it is told, so a copy without scripts is packed and dist is left alone.
  using copy = temporaryFolder()
  for (const path of ['dist', 'docs', 'examples', 'README.md', 'LICENSE'])
    cpSync(path, join(copy.path, path), { recursive: true })
  writeFileSync(join(copy.path, 'package.json'), JSON.stringify({ ...manifest, scripts: undefined }))
  const packed = await runProgram(['npm', 'pack', '--json', '--pack-destination', folder], { cwd: copy.path })
  return join(folder, JSON.parse(packed)[0].filename)
}

/** Makes `folder` a project that depends on one specifier, or on an array of them. */
export async function installInto(folder, specifiers, timeout, type = 'module') {
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type, private: true }))
  await runProgram(['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...[specifiers].flat()], {
    cwd: folder,
    timeout,
  })
}

/** A program that uses the client, a kernel and both tools. It prints `SELF_CONTAINED_OUTPUT`. */
export const SELF_CONTAINED = `
import { Driver, query } from 'ydb-wasm'
import { startGateway } from 'ydb-wasm/gateway'
import { startLocal } from 'ydb-wasm/local'

const local = await startLocal()
const gateway = await startGateway({ target: local.connectionString })
for (const address of [local.connectionString, gateway.url + '/local']) {
  const driver = new Driver(address)
  console.log(JSON.stringify(await query(driver)\`SELECT \${'a'} AS a\`))
  await driver.close()
}
await gateway.close()
await local.close()`

export const SELF_CONTAINED_OUTPUT = '[[{"a":"a"}]]\n'.repeat(2)
