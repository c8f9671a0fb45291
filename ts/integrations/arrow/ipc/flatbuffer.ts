// Arrow's metadata is a flatbuffer. The readers of the Arrow libraries trust its offsets and counts, so that one damaged
// byte can exhaust the heap. This one checks them.
import { decodeUtf8 } from '../../../base/bytes.js'
import { DecodeError } from '../../../base/errors.js'

/** The error for Arrow data that contradicts itself. */
export function damaged(reason: string): DecodeError {
  return new DecodeError(`The Arrow data is damaged: ${reason}`)
}

/** A view for reading numbers, whatever the alignment of the bytes. */
export function dataView(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** A little-endian 64-bit integer, which is exact wherever it could be a length. */
export function readLong(view: DataView, at: number): number {
  return view.getInt32(at + 4, true) * 2 ** 32 + view.getUint32(at, true)
}

/** One table of a flatbuffer. Slots count from 0, and an absent one reads as its default. */
export class Table {
  readonly #view: DataView
  readonly #start: number
  readonly #slots: number
  readonly #slotCount: number

  /** `pointer` is where the offset of the table stands, which for the root is 0. */
  constructor(view: DataView, pointer = 0) {
    this.#view = view
    this.#start = this.#follow(pointer)
    const layout = this.#within(this.#start - view.getInt32(this.#start, true), 4)
    this.#slotCount = Math.max(0, (view.getUint16(layout, true) >> 1) - 2)
    this.#slots = this.#within(layout + 4, 2 * this.#slotCount)
  }

  byte(slot: number): number {
    const at = this.#find(slot, 1)
    return at && this.#view.getUint8(at)
  }

  short(slot: number, otherwise = 0): number {
    const at = this.#find(slot, 2)
    return at ? this.#view.getInt16(at, true) : otherwise
  }

  int(slot: number, otherwise = 0): number {
    const at = this.#find(slot, 4)
    return at ? this.#view.getInt32(at, true) : otherwise
  }

  long(slot: number): number {
    const at = this.#find(slot, 8)
    return at && readLong(this.#view, at)
  }

  table(slot: number): Table | undefined {
    const at = this.#find(slot, 4)
    return at ? new Table(this.#view, at) : undefined
  }

  tables(slot: number): Table[] {
    return this.vector(slot, 4, (view, at) => new Table(view, at))
  }

  /** A vector of items that take `size` bytes each. */
  vector<Item>(slot: number, size: number, read: (view: DataView, at: number) => Item): Item[] {
    const [start, end] = this.#span(slot, size)
    const items: Item[] = []
    for (let at = start; at < end; at += size) items.push(read(this.#view, at))
    return items
  }

  string(slot: number): string {
    const [start, end] = this.#span(slot, 1)
    try {
      return decodeUtf8(new Uint8Array(this.#view.buffer, this.#view.byteOffset + start, end - start))
    } catch {
      throw damaged('a name is not UTF-8')
    }
  }

  #span(slot: number, size: number): [start: number, end: number] {
    const pointer = this.#find(slot, 4)
    if (!pointer) return [0, 0]
    const at = this.#follow(pointer)
    const length = this.#view.getUint32(at, true) * size
    return [this.#within(at + 4, length), at + 4 + length]
  }

  /** Where a slot's content is, or 0. */
  #find(slot: number, size: number): number {
    const offset = slot < this.#slotCount ? this.#view.getUint16(this.#slots + 2 * slot, true) : 0
    return offset && this.#within(this.#start + offset, size)
  }

  #follow(pointer: number): number {
    return this.#within(pointer + this.#view.getUint32(this.#within(pointer, 4), true), 4)
  }

  #within(at: number, size: number): number {
    if (at < 0 || at + size > this.#view.byteLength) throw damaged('an offset in its metadata is out of bounds')
    return at
  }
}
