// Encodes rows as they arrive, and cuts them into requests by size.

import { Writer } from '../base/wire/writer.js'
import { isRecord } from '../value/bind/parts.js'
import { unwrap } from '../value/bind/scalar.js'
import { memberStep, ValueError } from '../value/error.js'
import { RowEncoder } from '../value/parameter.js'
import { type StructType, typeEquals } from '../value/type.js'
import { structOf } from './keys.js'
import type { Shape } from './shapes.js'

/** Rows `start` to `end - 1`, counted from 0 in the order of the source. */
export interface RowRange {
  readonly start: number
  readonly end: number
}

/** The rows of one request. */
export interface Pack extends RowRange {
  /** A `Ydb.TypedValue`. */
  readonly rows: Writer
}

export interface PackSettings {
  readonly columns: readonly string[] | undefined
  readonly maxBytes: number
  readonly maxRows: number
}

/** Rows that their source has encoded itself, as `items` fields of a `Ydb.Value`. They stay in one request. */
export class EncodedRows {
  constructor(
    readonly type: StructType,
    readonly count: number,
    readonly items: Uint8Array,
  ) {}
}

/** Rows are encoded in pieces of about this size, which stay in the processor's cache. */
const PIECE_BYTES = 128 * 1024
const PIECES_IN_REQUEST = 8
/** The tag and the length of the list. */
const HEADER_BYTES = 6

function hasColumn(input: unknown, name: string): boolean {
  const row = unwrap(input)
  return isRecord(row) && row[name] !== undefined && (!(name in {}) || Object.hasOwn(row, name))
}

/** Packs rows for a table. Which columns are written is settled by the settings or by `sample`, the first rows. */
export class Packer {
  /** The requests that are ready to be sent. */
  readonly packs: Pack[] = []
  readonly #rowType: StructType
  readonly #encoder: RowEncoder
  readonly #maxBytes: number
  readonly #maxRows: number
  readonly #pieceBytes: number
  readonly #nullableKeys: readonly string[]
  readonly #leftOut: readonly string[]
  #items = new Writer()
  /** Rows from `#start` to `#encoded` are in `#items`, and those from there to `#count` in the encoder. */
  #start = 0
  #encoded = 0
  #count = 0

  constructor({ columns, primaryKey }: Shape, sample: readonly unknown[], settings: PackSettings) {
    const named = settings.columns
    const stray = named?.find((name) => !columns.some((column) => column.name === name))
    if (stray !== undefined) throw new ValueError('the table has no such column', undefined, `rows${memberStep(stray)}`)
    const written = columns.filter(
      (column) =>
        primaryKey.includes(column.name) ||
        // The server wants it even if it has a default.
        column.notNull ||
        (named ? named.includes(column.name) : sample.some((row) => hasColumn(row, column.name))),
    )
    this.#rowType = structOf(written)
    this.#encoder = new RowEncoder('rows', this.#rowType)
    this.#maxBytes = settings.maxBytes - this.#encoder.prefix.length - HEADER_BYTES
    this.#maxRows = settings.maxRows
    this.#pieceBytes = Math.min(PIECE_BYTES, this.#maxBytes / PIECES_IN_REQUEST)
    this.#nullableKeys = written.flatMap(({ name, notNull }) => (!notNull && primaryKey.includes(name) ? name : []))
    this.#leftOut = columns.flatMap((column) => (written.includes(column) ? [] : column.name))
  }

  /** Gives whether `packs` holds a request. Throws `ValueError` for a row that does not fit the table. */
  add(row: unknown): boolean {
    if (row instanceof EncodedRows) return this.#addEncoded(row)
    const index = this.#count++
    try {
      this.#encoder.add(row, index)
    } catch (error) {
      const late = this.#leftOut.find((name) => hasColumn(row, name))
      if (late === undefined) throw error
      const reason = 'this column is not among those written, which the first row or the columns option names'
      throw new ValueError(reason, undefined, `rows[${index}]${memberStep(late)}`)
    }
    for (let key = 0; key < this.#nullableKeys.length; key++) {
      const name = this.#nullableKeys[key]
      if (hasColumn(row, name)) continue
      throw new ValueError(
        'the key column is missing; for NULL, write null',
        undefined,
        `rows[${index}]${memberStep(name)}`,
      )
    }
    if (this.#count - this.#start >= this.#maxRows) this.flush()
    else if (this.#encoder.pendingBytes >= this.#pieceBytes) this.#addPiece(this.#encoder.take())
    return this.packs.length > 0
  }

  /** Puts every row that was added into `packs`. */
  flush(): void {
    if (this.#count > this.#encoded) this.#addPiece(this.#encoder.take())
    this.#closePack()
  }

  /** A source gives either these or other rows. */
  #addEncoded({ type, count, items }: EncodedRows): boolean {
    if (!typeEquals(type, this.#rowType)) throw new ValueError("the table's columns have changed", undefined, 'rows')
    this.#count += count
    this.#addPiece(items)
    return this.packs.length > 0
  }

  #addPiece(piece: Uint8Array): void {
    if (this.#items.length + piece.length > this.#maxBytes) this.#closePack()
    this.#items.raw(piece)
    this.#encoded = this.#count
  }

  #closePack(): void {
    if (this.#encoded === this.#start) return
    const rows = new Writer().raw(this.#encoder.prefix).message(2, this.#items)
    this.packs.push({ start: this.#start, end: this.#encoded, rows })
    this.#items = new Writer()
    this.#start = this.#encoded
  }
}
