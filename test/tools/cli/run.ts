import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'
import manifest from '../../../package.json'

/** Starts the built command, with none of the caller's own YDB settings. */
export function spawnCli(args, env = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('YDB_'))
  const child = spawn(process.execPath, [manifest.bin['ydb-wasm'], ...args], {
    env: { ...Object.fromEntries(inherited), ...env },
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  const stderr = text(child.stderr)
  const ended = once(child, 'exit').then(async ([code]) => ({ code, stderr: await stderr }))
  const firstLine = async () => (await once(createInterface(child.stdout), 'line'))[0]
  return { child, ended, firstLine }
}

export async function runCli(args, { env, input = '' } = {}) {
  const { child, ended } = spawnCli(args, env)
  child.stdin.on('error', () => {}).end(input)
  return { stdout: await text(child.stdout), ...(await ended) }
}
