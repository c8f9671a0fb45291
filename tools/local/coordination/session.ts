import type { MessageInitShape } from '@bufbuild/protobuf'
import type { SessionResponseSchema } from '../../../ts/generated/ydb/coordination_pb.js'
import type { Failure } from '../failure.js'

/** One message to a client. */
export type Response = NonNullable<MessageInitShape<typeof SessionResponseSchema>['response']>

/** A session's way to its client. Watches and unanswered acquires belong to it, and are lost with it. */
export interface Attachment {
  /** Set to lose all that passes, either way. */
  isSilent: boolean
  send(response: Response): void
  /** Ends the stream with a last message. */
  fail(failure: Failure): void
  /** Ends the stream and loses what it has not sent. */
  cut(failure?: Failure): void
}

/** A coordination session. It lives while it is attached, and for its timeout after that. */
export class Session {
  readonly id: bigint
  readonly key: Uint8Array
  seqNo = 0n
  timeoutMs = 0
  description = ''
  attachment?: Attachment
  /** While there are any, no stream of this session is answered. */
  readonly isolations = new Set<object>()
  readonly #expire: () => void
  #timer?: NodeJS.Timeout

  constructor(id: bigint, key: Uint8Array, expire: () => void) {
    this.id = id
    this.key = key
    this.#expire = expire
  }

  /** Stops the timeout, and gives the attachment that there was. */
  attach(attachment: Attachment | undefined): Attachment | undefined {
    const previous = this.attachment
    clearTimeout(this.#timer)
    this.attachment = attachment
    return previous
  }

  /** Starts the timeout, and gives the attachment that there was. */
  detach(graceMs = 0): Attachment | undefined {
    const previous = this.attach(undefined)
    const due = performance.now() + this.timeoutMs + graceMs
    // A timer counts from the start of the event loop's turn, so it can be early.
    const expireIfDue = (): void => {
      const leftMs = due - performance.now()
      this.#timer = leftMs > 0 ? setTimeout(expireIfDue, leftMs).unref() : setTimeout(this.#expire).unref()
    }
    expireIfDue()
    return previous
  }
}
