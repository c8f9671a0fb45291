import { brand } from '../base/brand.js'
import { describeIssues, type Issue, plainIssues } from '../base/errors.js'
import type { DriverCore } from '../driver/core.js'
import { toMs } from '../driver/units.js'
import type { ConnectionParams, DescribeTransferResult } from '../generated/ydb/replication_pb.js'
import { type SchemeEntry, schemeEntry } from '../scheme/entry.js'

/** What a transfer is doing. `'done'` is final. */
export type TransferState = 'running' | 'paused' | 'error' | 'done'

/** The other database of a transfer. Secrets are given by name or path, never by value. */
export interface RemoteDescription {
  readonly endpoint: string
  readonly database: string
  readonly secure: boolean
  readonly user: string | undefined
  /** The secret of the password or of the token. */
  readonly secret: string | undefined
}

/** A transfer as the server has it. */
export interface TransferDescription {
  /** Its path, owner and permissions. */
  readonly entry: SchemeEntry
  /** `'unknown'` if the server names none. */
  readonly state: TransferState | 'unknown'
  /** Why it is in the state `'error'`. */
  readonly issues: readonly Issue[]
  readonly from: string
  readonly to: string
  /** The lambda as the server keeps it, which is not quite the text that was given. */
  readonly using: string
  /** Also the one that the server added. Its lag is the transfer's. */
  readonly consumer: string | undefined
  readonly batchSizeBytes: number | undefined
  /** Milliseconds. */
  readonly flushInterval: number | undefined
  readonly remote: RemoteDescription | undefined
}

/** A transfer failed or ended while another state was awaited. The message shows its issues. */
export class TransferError extends Error {
  override readonly name = 'TransferError'
  readonly description: TransferDescription

  static {
    brand(TransferError, 'TransferError')
  }

  /** @internal */
  constructor(description: TransferDescription) {
    const { entry, state, issues } = description
    super(`The transfer ${entry.path} is in the state '${state}'${describeIssues(issues, '  ')}`)
    this.description = description
  }
}

function remoteOf({ endpoint, database, enableSsl, credentials }: ConnectionParams): RemoteDescription {
  const login = credentials.case === 'staticCredentials' ? credentials.value : undefined
  const secret = credentials.case === 'oauth' ? credentials.value.tokenSecretName : login?.passwordSecretName
  return { endpoint, database, secure: enableSsl, user: login?.user, secret: secret || undefined }
}

/** The server may leave out the leading slash of an absolute path. */
function localPath(core: DriverCore, path: string): string {
  return core.resolvePath(`/${path}`.startsWith(`${core.database}/`) ? `/${path}` : path)
}

export function transferDescription(
  core: DriverCore,
  path: string,
  result: DescribeTransferResult,
): TransferDescription {
  const { state, batchSettings, connectionParams } = result
  const remote = connectionParams?.endpoint ? remoteOf(connectionParams) : undefined
  return {
    entry: schemeEntry(path, result.self),
    state: state.case ?? 'unknown',
    issues: plainIssues(state.case === 'error' ? state.value.issues : []),
    from: remote ? result.sourcePath : localPath(core, result.sourcePath),
    to: localPath(core, result.destinationPath),
    using: result.transformationLambda,
    consumer: result.consumerName || undefined,
    batchSizeBytes: Number(batchSettings?.sizeBytes ?? 0) || undefined,
    flushInterval: batchSettings?.flushInterval && toMs(batchSettings.flushInterval),
    remote,
  }
}
