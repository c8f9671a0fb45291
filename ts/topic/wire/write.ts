// The hot parts of StreamWrite: the messages of a WriteRequest, and the acks of a WriteResponse.

import { DecodeError } from '../../base/errors.js'
import { Writer } from '../../base/wire/writer.js'
import { toDuration } from '../../driver/operation.js'
import { Cursor, int64Size, putInt64, putVarint, varintSize } from './cursor.js'

/** What became of a message. `'skipped'` means that the server had stored its sequence number before. */
export type AckStatus = 'written' | 'skipped' | 'writtenInTx'

/** One message of a `MessageList`. `attributes` are its encoded fields other than the number and the payload. */
export interface ListedMessage {
  seqNo: bigint
  readonly attributes: Uint8Array
  data: Uint8Array
}

// Tags, each `field << 3 | wire type`.
const WRITE_REQUEST = 0x12
const MESSAGE = 0x0a
const CODEC = 0x10
const SEQ_NO = 0x08
const DATA = 0x1a
const UNCOMPRESSED_SIZE = 0x20
const ACK = 0x0a
const WRITTEN = 0x12
const SKIPPED = 0x1a
const WRITTEN_IN_TX = 0x22
const OFFSET = 0x08

/** Room before the messages for the head of a request: its tag, its length and its codec. */
const HEADROOM = 12
/** The most that a message takes besides its payload and attributes. */
const MAX_OVERHEAD = 32

let stampedMs = -1
let stamp: Uint8Array

/** The `created_at` and `metadata_items` of a message. Messages of one millisecond share the former. */
export function encodeAttributes(createdAtMs: number, metadata?: readonly [Uint8Array, Uint8Array][]): Uint8Array {
  if (createdAtMs !== stampedMs) {
    const { seconds, nanos } = toDuration(createdAtMs)
    stamp = new Writer().message(2, new Writer().varint(1, Number(seconds)).varint(2, nanos)).finish()
    stampedMs = createdAtMs
  }
  if (!metadata) return stamp
  const all = new Writer().raw(stamp)
  for (const [key, value] of metadata) all.message(7, new Writer().bytes(1, key).bytes(2, value))
  return all.finish()
}

/** Messages laid out as a WriteRequest holds them, so that the copy that `write` makes is also the encoding. */
export class MessageList {
  #bytes: Uint8Array
  #end = HEADROOM

  constructor(bytes: Uint8Array = new Uint8Array(256)) {
    this.#bytes = bytes
  }

  static of(messages: readonly ListedMessage[], rawSizes?: readonly number[]): MessageList {
    const size = messages.reduce((sum, { attributes, data }) => sum + attributes.length + data.length + MAX_OVERHEAD, 0)
    const list = new MessageList(new Uint8Array(HEADROOM + size))
    for (const [i, { seqNo, attributes, data }] of messages.entries()) list.add(seqNo, attributes, data, rawSizes?.[i])
    return list
  }

  get byteLength(): number {
    return this.#end - HEADROOM
  }

  get capacity(): number {
    return this.#bytes.length
  }

  add(seqNo: bigint, attributes: Uint8Array, data: Uint8Array, rawSize = data.length): void {
    const needed = this.#end + attributes.length + data.length + MAX_OVERHEAD
    if (needed > this.#bytes.length) this.#grow(needed)
    const bytes = this.#bytes
    const numbers = 3 + int64Size(seqNo) + varintSize(rawSize) + varintSize(data.length)
    let at = this.#end
    bytes[at] = MESSAGE
    at = putVarint(bytes, at + 1, numbers + attributes.length + data.length)
    bytes[at] = SEQ_NO
    at = putInt64(bytes, at + 1, seqNo)
    bytes[at] = UNCOMPRESSED_SIZE
    at = putVarint(bytes, at + 1, rawSize)
    bytes[at] = DATA
    at = putVarint(bytes, at + 1, data.length)
    bytes.set(data, at)
    at += data.length
    for (let i = 0; i < attributes.length; i++) bytes[at++] = attributes[i]
    this.#end = at
  }

  /** The messages, as views. */
  messages(): ListedMessage[] {
    const messages: ListedMessage[] = []
    const cursor = new Cursor(this.#bytes)
    for (cursor.at = HEADROOM; cursor.next(this.#end) === MESSAGE; ) {
      const end = cursor.enter()
      cursor.next(end)
      const seqNo = cursor.int64()
      while (cursor.next(end) !== DATA);
      messages.push({ seqNo, data: cursor.view(), attributes: cursor.view(cursor.at, end) })
      cursor.at = end
    }
    return messages
  }

  /** A copy without spare room. */
  trimmed(): MessageList {
    const copy = new MessageList(this.#bytes.slice(0, this.#end))
    copy.#end = this.#end
    return copy
  }

  clear(): this {
    this.#end = HEADROOM
    return this
  }

  /** The client message that writes them. Outside a transaction it is a view of this list. */
  request(codec: number, tx?: Writer): Uint8Array {
    const bytes = this.#bytes
    if (tx) {
      const request = new Writer().varint(2, codec).message(3, tx).raw(bytes.subarray(HEADROOM, this.#end))
      return new Writer().message(2, request).finish()
    }
    const codecAt = HEADROOM - 1 - varintSize(codec)
    const length = this.#end - codecAt
    const start = codecAt - 1 - varintSize(length)
    bytes[start] = WRITE_REQUEST
    putVarint(bytes, start + 1, length)
    bytes[codecAt] = CODEC
    putVarint(bytes, codecAt + 1, codec)
    return bytes.subarray(start, this.#end)
  }

  #grow(needed: number): void {
    const larger = new Uint8Array(Math.max(needed, 2 * this.#bytes.length))
    larger.set(this.#bytes.subarray(0, this.#end))
    this.#bytes = larger
  }
}

/** Calls `onAck` for each ack of a WriteResponse, in order. */
export function readAcks(response: Uint8Array, onAck: (seqNo: bigint, status: AckStatus, offset?: bigint) => void) {
  const cursor = new Cursor(response)
  for (let outer = cursor.next(response.length); outer !== 0; outer = cursor.next(response.length)) {
    if (outer !== ACK) continue
    let seqNo = 0n
    let status: AckStatus | undefined
    let offset: bigint | undefined
    for (let end = cursor.enter(), tag = cursor.next(end); tag !== 0; tag = cursor.next(end)) {
      if (tag === SEQ_NO) {
        seqNo = cursor.int64()
      } else if (tag === WRITTEN) {
        status = 'written'
        offset = readOffset(cursor)
      } else if (tag === SKIPPED) {
        status = 'skipped'
      } else if (tag === WRITTEN_IN_TX) {
        status = 'writtenInTx'
      }
    }
    if (status === undefined) throw new DecodeError(`The ack of seqNo ${seqNo} has no status that this client knows`)
    onAck(seqNo, status, status === 'written' ? offset : undefined)
  }
}

function readOffset(cursor: Cursor): bigint {
  let offset = 0n
  for (let end = cursor.enter(), tag = cursor.next(end); tag !== 0; tag = cursor.next(end)) {
    if (tag === OFFSET) offset = cursor.int64()
  }
  return offset
}
