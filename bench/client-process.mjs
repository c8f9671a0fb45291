// Starts query-client.mjs and gives it jobs.
import { equal } from 'node:assert'
import { fork } from 'node:child_process'
import { join } from 'node:path'
import { fastest, median } from './harness.mjs'

/** `run(job)` gives `{ cpuMs, output, peakMb }`. */
export async function startClient(name, port) {
  const child = fork(join(import.meta.dirname, 'query-client.mjs'), [name, port], { execArgv: [] })
  const answer = () =>
    new Promise((resolve, reject) => {
      const onExit = (code) => reject(new Error(`${name} exited with ${code}`))
      child.once('exit', onExit).once('message', (message) => {
        child.off('exit', onExit)
        resolve(message)
      })
    })
  await answer()
  return { name, run: (job) => child.send(job) && answer(), close: () => child.kill() }
}

/**
 * Median CPU milliseconds of one job on the first client, on the fastest other, and on the bare one, which decodes
 * nothing and so has no rows to compare. `check` follows each run.
 */
export async function compare(clients, job, rounds, check = () => {}) {
  const samples = clients.map(() => [])
  for (let round = -1; round < rounds; round++) {
    let expected
    for (const [index, client] of clients.entries()) {
      const { cpuMs, output } = await client.run(job)
      expected ??= output
      if (client.name !== 'bare') {
        equal(output, expected, `${client.name} read something else: ${output} instead of ${expected}`)
      }
      await check(client, output)
      if (round >= 0) samples[index].push(cpuMs)
    }
  }
  const [ours, ...others] = samples.map(median)
  const { bare, ...peers } = Object.fromEntries(others.map((ms, index) => [clients[index + 1].name, ms]))
  const [peer, theirs] = Object.keys(peers).length > 0 ? fastest(peers) : []
  return { ours, peer, theirs, ...(bare && { limit: { what: 'bare node:http2', figure: bare } }) }
}
