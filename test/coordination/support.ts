import { expect, vi } from 'vitest'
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

/** Stops the whole process, timers included. */
export const freeze = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
