import { expect, onTestFinished, vi } from 'vitest'
import { CoordinationClient } from '../../ts/coordination/index.js'
import { startCluster } from '../support/cluster.js'

export const text = (bytes) => Buffer.from(bytes).toString()

/** A cluster with the coordination node `node`, and two sessions of it. */
export async function startCoordination(options = {}) {
  const cluster = await startCluster(options)
  const client = new CoordinationClient(cluster.driver)
  await client.createNode('node')
  const open = (sessionOptions = {}, signal?) => client.createSession('node', sessionOptions, signal)
  const control = cluster.server.coordination
  /** Waits until the server sees the session so. */
  const seen = ({ sessionId }, state) =>
    vi.waitFor(() => expect(control.sessions({ sessionId })).toMatchObject([state]))
  return { ...cluster, client, open, control, seen, a: await open(), b: await open() }
}

/** A freeze as the process sees it afterwards: the default window has passed, and no timer has run. */
export function freeze() {
  const now = performance.now.bind(performance)
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 30_000)
  onTestFinished(() => clock.mockRestore())
}
