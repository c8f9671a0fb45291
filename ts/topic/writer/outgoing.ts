// Checking what the caller writes, before any of it is buffered.

import { isBytes, isWellFormed, utf8Encoder } from '../../base/bytes.js'
import { epochMs, int64, show, type TimeLike } from '../../driver/units.js'
import { encodeAttributes } from '../wire/write.js'

/** What a message may have besides its payload. */
export interface WriteOptions {
  /** Your own sequence number, rising from 1. Give it for every message of a writer or for none. */
  seqNo?: number | bigint
  /** Default now. */
  createdAt?: TimeLike
  /** Keys and values together may take 4096 bytes. */
  metadataItems?: Readonly<Record<string, Uint8Array | string>>
}

/** One of several messages that are written together. */
export interface OutgoingMessage<T = Uint8Array | string> extends WriteOptions {
  data: T
}

/** A message that has passed its checks. */
export interface CheckedMessage {
  readonly data: Uint8Array
  readonly attributes: Uint8Array
  /** The bytes of its payload and metadata. */
  readonly size: number
  readonly seqNo: bigint | undefined
}

const MAX_METADATA_BYTES = 4096
const MAX_METADATA_ITEMS = 1000
const SLAB_BYTES = 1 << 16

let slab: Uint8Array | undefined

/** Short texts share a buffer, since allocating one costs more than all the rest of a write. No part is used twice. */
function encodeText(text: string): Uint8Array {
  const most = 3 * text.length
  if (most > SLAB_BYTES / 4) return utf8Encoder().encode(text)
  const free = slab && slab.length >= most ? slab : new Uint8Array(SLAB_BYTES)
  const { written } = utf8Encoder().encodeInto(text, free)
  slab = free.subarray(written)
  return free.subarray(0, written)
}

function toBytes(subject: string, value: unknown): Uint8Array {
  if (isBytes(value)) return value
  if (typeof value !== 'string') throw new TypeError(`${subject} must be a Uint8Array or a string, not ${show(value)}`)
  if (!isWellFormed(value)) throw new TypeError(`${subject} has a lone surrogate, which UTF-8 cannot carry`)
  return encodeText(value)
}

function checkMetadata(items: NonNullable<WriteOptions['metadataItems']>): [[Uint8Array, Uint8Array][], number] {
  if (show(items) !== '[object Object]') throw new TypeError(`metadataItems must be an object, not ${show(items)}`)
  const pairs = Object.entries(items).map(([key, value]): [Uint8Array, Uint8Array] => [
    toBytes('A metadata key', key),
    toBytes('A metadata value', value),
  ])
  const size = pairs.reduce((sum, [key, value]) => sum + key.length + value.length, 0)
  if (size <= MAX_METADATA_BYTES && pairs.length <= MAX_METADATA_ITEMS) return [pairs, size]
  const limits = `the limits are ${MAX_METADATA_BYTES} bytes and ${MAX_METADATA_ITEMS} items`
  throw new RangeError(`The metadata is too large: ${size} bytes in ${pairs.length} items, and ${limits}`)
}

export function checkMessage(payload: unknown, options: WriteOptions | undefined, maxBytes: number): CheckedMessage {
  const data = toBytes('A payload', payload)
  if (data.length > maxBytes) {
    throw new RangeError(`The message is too large: ${data.length} bytes, and the limit is ${maxBytes}`)
  }
  if (!options) return { data, attributes: encodeAttributes(Date.now()), size: data.length, seqNo: undefined }
  const { seqNo, createdAt, metadataItems } = options
  const [metadata, metadataBytes] = metadataItems === undefined ? [undefined, 0] : checkMetadata(metadataItems)
  return {
    data,
    attributes: encodeAttributes(createdAt === undefined ? Date.now() : epochMs('createdAt', createdAt), metadata),
    size: data.length + metadataBytes,
    seqNo: seqNo === undefined ? undefined : int64('seqNo', seqNo, 1n),
  }
}
