/** Chooses coordination sessions. What is left out matches all. */
export interface CoordinationFilter {
  /** The path of a coordination node. */
  path?: string
  sessionId?: bigint
}

/** A session of a coordination node, as the server sees it. */
export interface LocalCoordinationSession {
  path: string
  sessionId: bigint
  description: string
  /** Whether it has a stream. Without one, its timeout is running. */
  attached: boolean
  /** The names of the semaphores that it holds. */
  owns: string[]
  /** The names of the semaphores that it waits for. */
  awaits: string[]
}

/** Looks into the coordination nodes of an embedded server, and disturbs their sessions. */
export interface LocalCoordination {
  sessions(filter?: CoordinationFilter): LocalCoordinationSession[]
  /** Breaks the streams and loses what they have not sent: with a YDB status, or else with gRPC's UNAVAILABLE. */
  endStreams(options?: CoordinationFilter & { status?: string | number }): void
  /** Makes the open streams carry nothing either way. With `detach` the server knows, and starts the timeout at once. */
  silenceStreams(options?: CoordinationFilter & { detach?: boolean }): void
  /** Silences and detaches the streams, and answers no attempt to restore them until the returned function is called. */
  isolateSessions(filter?: CoordinationFilter): () => void
  /** Ends sessions at once and frees what they hold, as if their timeout had passed. */
  expireSessions(filter?: CoordinationFilter): void
  /** Restarts a node's tablet: its streams end with UNAVAILABLE, and its sessions get the grace period. */
  restartNode(path: string): void
}
