// One message of the Arrow IPC format, and the arrays of a record batch in it.
import { DecodeError } from '../../../base/errors.js'
import { inflate } from '../../../kernel/arrow.js'
import { damaged, dataView, readLong, Table } from './flatbuffer.js'
import type { Field } from './schema.js'

/** What a message holds. */
export const SCHEMA = 1
export const DICTIONARY_BATCH = 2
export const RECORD_BATCH = 3

/** The word before the length of a message's metadata. */
export const CONTINUATION = -1
const VERSION_4 = 3
const ZSTD = 1
const UNCOMPRESSED = -1

/** The most that the compressed buffers of one batch may inflate to. */
const MAX_INFLATED_BYTES = 2 ** 28
/** An array of NULLs or of empty structs takes no bytes, so nothing else bounds its length. */
const MAX_FREE_CELLS = 2 ** 24

/** The metadata of a message. */
export interface Message {
  readonly kind: number
  readonly header: Table
  /** The size of the metadata. */
  readonly size: number
  readonly bodyLength: number
  /** Whether it is of version 4, in which unions have a validity buffer. */
  readonly isOld: boolean
}

/** A buffer as it stands in a body. */
export interface ArrowBuffer {
  readonly bytes: Uint8Array
  readonly isCompressed: boolean
  /** Once it is inflated. */
  readonly size: number
}

/** The cells of one field in one batch. Its buffers lie within the body, but may be too short for it. */
export interface ArrowArray {
  readonly field: Field
  readonly length: number
  readonly nullCount: number
  readonly buffers: readonly ArrowBuffer[]
  readonly children: readonly ArrowArray[]
}

/** Reads the flatbuffer of a message. */
export function readMessage(metadata: Uint8Array): Message {
  const table = new Table(dataView(metadata))
  const header = table.table(2)
  const version = table.short(0)
  const bodyLength = table.long(3)
  if (!header || bodyLength < 0) throw damaged('a message has no header or no body')
  if (version < VERSION_4) throw new DecodeError('Arrow data from before version 0.8 is not supported')
  return { kind: table.byte(1), header, size: metadata.length, bodyLength, isOld: version === VERSION_4 }
}

/** A buffer that needs no inflating. */
export function plainBuffer(bytes: Uint8Array): ArrowBuffer {
  return { bytes, isCompressed: false, size: bytes.length }
}

/** The content of a buffer, which must have at least `size` bytes. */
export function bytesOf(buffer: ArrowBuffer, size = 0): Uint8Array {
  if (buffer.size < size) throw damaged('a buffer is too short for its array')
  const bytes = buffer.isCompressed ? inflate(buffer.bytes, buffer.size) : buffer.bytes
  if (!bytes) throw damaged('a zstd buffer is corrupt, or not of the size that it declares')
  return bytes
}

function readBuffers(batch: Table, body: Uint8Array): ArrowBuffer[] {
  const compression = batch.table(3)
  if (compression && compression.byte(0) !== ZSTD) {
    throw new DecodeError('The Arrow data is compressed with LZ4. Write it with zstd, or without compression')
  }
  let inflated = 0
  let stored = 0
  return batch.vector(2, 16, (view, at) => {
    const start = readLong(view, at)
    const length = readLong(view, at + 8)
    stored += length
    if (start < 0 || length < 0 || start + length > body.length || stored > body.length) {
      throw damaged('a buffer lies outside its batch')
    }
    if (!compression || length === 0) return plainBuffer(body.subarray(start, start + length))
    const size = length < 8 ? Number.NaN : readLong(dataView(body), start)
    const bytes = body.subarray(start + 8, start + length)
    if (size === UNCOMPRESSED) return plainBuffer(bytes)
    if (!(size >= 0)) throw damaged('a compressed buffer has no size')
    inflated += size
    if (inflated > MAX_INFLATED_BYTES) throw new DecodeError('An Arrow batch inflates to more than 256 MiB')
    return { bytes, isCompressed: true, size }
  })
}

/** The columns of a RecordBatch table, and how many rows each has. */
export function readBatch(
  batch: Table,
  body: Uint8Array,
  fields: readonly Field[],
  isOld: boolean,
): { length: number; columns: ArrowArray[] } {
  const nodes = batch.vector(1, 16, (view, at) => [readLong(view, at), readLong(view, at + 8)])
  const buffers = readBuffers(batch, body)
  const extraBuffers = batch.vector(4, 8, readLong)
  const maxLength = Math.min(MAX_FREE_CELLS + 8 * buffers.reduce((sum, { size }) => sum + size, 0), 2 ** 31 - 1)
  let nodesUsed = 0
  let buffersUsed = 0

  function readArray(field: Field): ArrowArray {
    const [length, nullCount] = nodes[nodesUsed++] ?? []
    if (!(length <= maxLength && nullCount >= 0 && nullCount <= length)) throw damaged('an array has a wrong length')
    const { kind } = field
    if (isOld && (kind === 'union' || kind === 'dense_union')) buffersUsed++
    const first = buffersUsed
    buffersUsed += field.bufferCount
    if (kind === 'utf8_view' || kind === 'binary_view') buffersUsed += Math.max(0, extraBuffers.shift() ?? 0)
    const own = buffers.slice(first, buffersUsed)
    return { field, length, nullCount, buffers: own, children: field.children.map(readArray) }
  }

  const length = batch.long(0)
  const columns = fields.map(readArray)
  if (nodesUsed !== nodes.length || buffersUsed !== buffers.length) throw damaged('a batch does not fit its schema')
  if (length < 0 || length > maxLength || columns.some((column) => column.length !== length)) {
    throw damaged('the columns of a batch differ in length')
  }
  return { length, columns }
}

/** The bits that tell which cells are not NULL. Undefined if none is NULL. */
export function validityOf({ buffers, length, nullCount }: ArrowArray): Uint8Array | undefined {
  return nullCount ? bytesOf(buffers[0], Math.ceil(length / 8)) : undefined
}
