import { brand } from '../base/brand.js'
import { messageOf } from '../base/errors.js'

/** Where a message is stored. */
export interface MessagePlace {
  /** The path of the topic, as the server spells it. */
  readonly topic: string
  readonly partitionId: bigint
  readonly offset: bigint
}

/** A message has an unknown codec or a damaged payload, or `decode` threw. Reads fail until it is given to `skip`. */
export class BadMessageError extends Error implements MessagePlace {
  override readonly name = 'BadMessageError'
  readonly topic: string
  readonly partitionId: bigint
  readonly offset: bigint
  readonly codec: number
  readonly #payload: Uint8Array

  static {
    brand(BadMessageError, 'BadMessageError')
  }

  constructor(message: MessagePlace & { readonly codec: number }, payload: Uint8Array, cause: unknown) {
    const { topic, partitionId, offset, codec } = message
    const place = `topic ${topic}, partition ${partitionId}, offset ${offset}, codec ${codec}`
    super(`Cannot read the message at ${place}: ${messageOf(cause)}. To pass it, call reader.skip(error)`, { cause })
    this.topic = topic
    this.partitionId = partitionId
    this.offset = offset
    this.codec = codec
    this.#payload = payload
  }

  /** The bytes as they are stored. Logging the error does not show them. */
  get payload(): Uint8Array {
    return this.#payload
  }
}

/** The reader has lost a partition. Its messages that are not committed will be delivered again, here or elsewhere. */
export class PartitionStoppedError extends Error {
  override readonly name = 'PartitionStoppedError'
  readonly topic: string
  readonly partitionId: bigint

  static {
    brand(PartitionStoppedError, 'PartitionStoppedError')
  }

  constructor(topic: string, partitionId: bigint) {
    super(`The reader lost partition ${partitionId} of ${topic}; what is not committed will be delivered again`)
    this.topic = topic
    this.partitionId = partitionId
  }
}

/** A write does not fit in the writer's buffer now. None of it was taken, and the writer goes on. */
export class BufferFullError extends Error {
  override readonly name = 'BufferFullError'

  static {
    brand(BufferFullError, 'BufferFullError')
  }

  constructor(bufferedBytes: number, maxBufferBytes: number) {
    super(`The writer's buffer is full: ${bufferedBytes} of ${maxBufferBytes} bytes. Await writer.ready before writing`)
  }
}
