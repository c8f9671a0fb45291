// The hot part of StreamRead: the messages of a ReadResponse.

import { Fields } from '../../base/wire/fields.js'
import { Codec } from '../../formats/codecs/codec.js'
import { Cursor } from './cursor.js'

/** What the messages of one batch have in common. */
export interface BatchHead {
  producer: string
  codec: number
  writtenAt: number
  /** The batch is at these positions of `source`, from which the rarely wanted fields are read on demand. */
  readonly source: Uint8Array
  readonly start: number
  readonly end: number
}

export type MessageSink = (
  batch: BatchHead,
  offset: bigint,
  seqNo: bigint,
  createdAt: number,
  data: Uint8Array,
  metadataItems: Record<string, Uint8Array> | undefined,
) => void

// Tags, each `field << 3 | wire type`.
const SESSION_ID = 0x08
const BATCH = 0x12
const MESSAGE = 0x0a
const PRODUCER = 0x12
const CODEC = 0x20
const WRITTEN_AT = 0x2a
const OFFSET = 0x08
const SEQ_NO = 0x10
const CREATED_AT = 0x1a
const DATA = 0x2a
const METADATA_ITEM = 0x42
const SECONDS = 0x08
const NANOS = 0x10
const KEY = 0x0a
const VALUE = 0x12

let decoder: TextDecoder | undefined

/** Names that other clients wrote need not be valid UTF-8, and that must not block a partition. */
function lenientText(bytes: Uint8Array): string {
  decoder ??= new TextDecoder('utf-8', { ignoreBOM: true })
  return decoder.decode(bytes)
}

/** Decodes a text field that is usually the same as the last one. */
class RepeatedText {
  #start = 0
  #length = 0
  #text = ''

  read(cursor: Cursor): string {
    const { bytes, start, at: end } = cursor
    let same = end - start === this.#length
    for (let i = 0; same && i < this.#length; i++) same = bytes[start + i] === bytes[this.#start + i]
    if (!same) {
      this.#start = start
      this.#length = end - start
      this.#text = lenientText(cursor.view())
    }
    return this.#text
  }
}

function readTime(cursor: Cursor): number {
  let seconds = 0
  let nanos = 0
  for (let end = cursor.enter(), tag = cursor.next(end); tag !== 0; tag = cursor.next(end)) {
    if (tag === SECONDS) seconds = cursor.number()
    else if (tag === NANOS) nanos = cursor.low
  }
  return seconds * 1000 + Math.floor(nanos / 1e6)
}

export function sessionIdOf(partitionData: Uint8Array): bigint {
  const cursor = new Cursor(partitionData)
  let id = 0n
  for (let tag = cursor.next(partitionData.length); tag !== 0; tag = cursor.next(partitionData.length)) {
    if (tag === SESSION_ID) id = cursor.int64()
  }
  return id
}

export function sessionMetaOf({ source, start, end }: BatchHead): Record<string, string> {
  const entries = new Fields(source.subarray(start, end)).repeated(3).map((entry) => new Fields(entry))
  return Object.fromEntries(entries.map((entry) => [entry.string(1), entry.string(2)]))
}

/** Reads the messages of one PartitionData, a few at a time, so that those that wait stay plain bytes. */
export class MessageScanner {
  readonly #cursor: Cursor
  readonly #producer = new RepeatedText()
  readonly #keys: RepeatedText[] = []
  #batch: BatchHead | undefined

  constructor(partitionData: Uint8Array) {
    this.#cursor = new Cursor(partitionData)
  }

  /** Gives the next message to `sink`. False means that there was none. */
  next(sink: MessageSink): boolean {
    const cursor = this.#cursor
    for (;;) {
      const batch = this.#batch
      const tag = cursor.next(batch ? batch.end : cursor.bytes.length)
      if (batch && tag === MESSAGE) {
        this.#readMessage(batch, sink)
        return true
      }
      if (!batch && tag === BATCH) this.#batch = this.#readHead()
      else if (tag === 0 && !batch) return false
      else if (tag === 0) this.#batch = undefined
    }
  }

  /** The common fields follow the messages, so this passes over the batch and goes back to its start. */
  #readHead(): BatchHead {
    const cursor = this.#cursor
    const end = cursor.enter()
    const head: BatchHead = {
      producer: '',
      codec: Codec.RAW,
      writtenAt: 0,
      source: cursor.bytes,
      start: cursor.at,
      end,
    }
    for (let tag = cursor.next(end); tag !== 0; tag = cursor.next(end)) {
      if (tag === PRODUCER) head.producer = this.#producer.read(cursor)
      else if (tag === CODEC) head.codec = cursor.low || Codec.RAW
      else if (tag === WRITTEN_AT) head.writtenAt = readTime(cursor)
    }
    cursor.at = head.start
    return head
  }

  #readMessage(batch: BatchHead, sink: MessageSink): void {
    const cursor = this.#cursor
    let offset = 0n
    let seqNo = 0n
    let createdAt = 0
    let data: Uint8Array | undefined
    let items: [string, Uint8Array][] | undefined
    for (let end = cursor.enter(), tag = cursor.next(end); tag !== 0; tag = cursor.next(end)) {
      if (tag === OFFSET) offset = cursor.int64()
      else if (tag === SEQ_NO) seqNo = cursor.int64()
      else if (tag === CREATED_AT) createdAt = readTime(cursor)
      else if (tag === DATA) data = cursor.view()
      else if (tag === METADATA_ITEM) items = this.#readItem(items ?? [])
    }
    sink(batch, offset, seqNo, createdAt, data ?? new Uint8Array(), items && Object.fromEntries(items))
  }

  #readItem(items: [string, Uint8Array][]): [string, Uint8Array][] {
    const cursor = this.#cursor
    this.#keys[items.length] ??= new RepeatedText()
    let key = ''
    let value: Uint8Array | undefined
    for (let end = cursor.enter(), tag = cursor.next(end); tag !== 0; tag = cursor.next(end)) {
      if (tag === KEY) key = this.#keys[items.length].read(cursor)
      else if (tag === VALUE) value = cursor.view()
    }
    items.push([key, value ?? new Uint8Array()])
    return items
  }
}
