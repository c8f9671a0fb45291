/** A node, as the hooks of `@ydbjs/core` see it. */
export interface EndpointInfo {
  readonly nodeId: bigint
  /** `host:port`. */
  readonly address: string
  readonly location: string
  /** Empty unless the cluster is in bridge mode. */
  readonly pile: string
}

/** The hooks of `@ydbjs/core`, which may stand beside ours. Durations are milliseconds. */
export interface DriverHooks {
  onCall?(event: {
    method: string
    endpoint: EndpointInfo
    /** Whether the call was tied to that node, as those of a session are. */
    preferred: boolean
    pool: { activeCount: number; pessimizedCount: number }
    // biome-ignore lint/suspicious/noConfusingVoidType: a hook that returns nothing must be assignable
  }): void | ((outcome: { grpcStatusCode: number; duration: number }) => void)
  onPessimize?(event: { endpoint: EndpointInfo }): void
  onUnpessimize?(event: { endpoint: EndpointInfo }): void
  onDiscovery?(event: Record<'added' | 'removed' | 'endpoints', readonly EndpointInfo[]> & { duration: number }): void
  onDiscoveryError?(event: { error: unknown; attempt: number; duration: number }): void
}
