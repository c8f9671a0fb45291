import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { Readable, Writable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { onTestFinished, vi } from 'vitest'
import manifest from '../../../package.json'
import { runProgram } from '../../../tools/cli/program.js'

const withoutSettings = () =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('YDB_')))

/** Starts the built command, with none of the caller's own YDB settings. */
export function spawnCli(args, env = {}) {
  const child = spawn(process.execPath, [manifest.bin['ydb-wasm'], ...args], {
    env: { ...withoutSettings(), ...env },
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  const stderr = text(child.stderr)
  const ended = once(child, 'exit').then(async ([code]) => ({ code, stderr: await stderr }))
  const firstLine = async () => (await once(createInterface(child.stdout), 'line'))[0]
  return { child, ended, firstLine }
}

async function runHere(args, { env, input = '' } = {}) {
  const written = { stdout: [], stderr: [] }
  const sink = (chunks) => new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) })
  const streams = {
    stdin: Readable.from([Buffer.from(input)]),
    stdout: sink(written.stdout),
    stderr: sink(written.stderr),
  }
  const spies = Object.entries(streams).map(([name, stream]) => vi.spyOn(process, name, 'get').mockReturnValue(stream))
  const earlier = { env: process.env, listeners: process.listeners('SIGINT') }
  process.env = { ...withoutSettings(), ...env }
  try {
    const code = await runProgram(args)
    return { code, stdout: Buffer.concat(written.stdout).toString(), stderr: Buffer.concat(written.stderr).toString() }
  } finally {
    process.env = earlier.env
    for (const spy of spies) spy.mockRestore()
    for (const added of process.listeners('SIGINT').filter((each) => !earlier.listeners.includes(each))) {
      process.off('SIGINT', added).off('SIGTERM', added)
    }
  }
}

let last = Promise.resolve()

/** Runs a command in this process. Commands take turns, since they share its streams and environment. */
export function runCli(args, options) {
  const run = () => runHere(args, options)
  last = last.then(run, run)
  return last
}
