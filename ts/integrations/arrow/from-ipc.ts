import { noop } from '../../base/async/abort.js'
import { type Emit, Feed } from '../../base/async/feed.js'
import { isArrayBuffer, isBytes } from '../../base/bytes.js'
import { DecodeError, messageOf } from '../../base/errors.js'
import type { Read } from '../../value/decode/rows.js'
import { describe } from '../../value/error.js'
import { cellReader, membersReader } from './cells.js'
import { damaged } from './ipc/flatbuffer.js'
import { DICTIONARY_BATCH, RECORD_BATCH, readBatch } from './ipc/message.js'
import type { Field } from './ipc/schema.js'
import { type Frame, readFrames } from './ipc/stream.js'
import { consume, isSource } from './source.js'

/** Arrow IPC data, whole or in chunks: a Node stream, a web stream, or any iterable. */
export type ArrowSource =
  Uint8Array | ArrayBuffer | Iterable<Uint8Array> | AsyncIterable<Uint8Array> | ReadableStream<Uint8Array>

type Row = Record<string, unknown>

/** Few enough to die young, however large the batch that they come from. */
const ROWS_AT_ONCE = 1024

function findDictionary(fields: readonly Field[], id: number): Field | undefined {
  for (const field of fields) {
    const values = field.dictionary?.values ?? field
    const found = field.dictionary?.id === id ? values : findDictionary(values.children, id)
    if (found) return found
  }
}

/** Runs `work`, and says in its error where that was. */
function within<Result>(place: string, work: () => Result): Result {
  try {
    return work()
  } catch (cause) {
    throw new DecodeError(`Cannot read ${place}: ${messageOf(cause)}`, { cause })
  }
}

const columnName = ({ name }: Field): string => `the Arrow column ${JSON.stringify(name)}`

/** The state of one pass over the input. */
class Import {
  readonly #dictionaries = new Map<number, unknown[]>()
  readonly #emit: Emit<Row[]>
  #rowsBefore = 0

  constructor(emit: Emit<Row[]>) {
    this.#emit = emit
  }

  async take(frame: Frame): Promise<void> {
    if (frame.message.kind === RECORD_BATCH) await this.#takeRecords(frame)
    else if (frame.message.kind === DICTIONARY_BATCH) this.#takeDictionary(frame)
    else throw damaged('a message is neither a schema nor a batch')
  }

  #takeDictionary({ fields, message: { header, isOld }, body }: Frame): void {
    const id = header.long(0)
    const field = findDictionary(fields, id)
    const batch = header.table(1)
    if (!field || !batch) throw damaged('a dictionary belongs to no field')
    const { length, columns } = readBatch(batch, body, [field], isOld)
    const isDelta = header.byte(2) !== 0
    const values = (isDelta && this.#dictionaries.get(id)) || []
    within(`the dictionary of ${columnName(field)}`, () => {
      const read = cellReader(columns[0], this.#dictionaries)
      for (let index = 0; index < length; index++) values.push(read(index))
    })
    this.#dictionaries.set(id, values)
  }

  async #takeRecords({ fields, message: { header, isOld }, body }: Frame): Promise<void> {
    const { length, columns } = readBatch(header, body, fields, isOld)
    const readers = columns.map((column) =>
      within(columnName(column.field), () => cellReader(column, this.#dictionaries)),
    )
    const readRow = membersReader(readers, length, fields) as Read<Row>
    for (let index = 0; index < length; ) {
      const rows: Row[] = []
      try {
        for (const end = Math.min(index + ROWS_AT_ONCE, length); index < end; index++) rows.push(readRow(index))
      } catch (error) {
        // The row is read again, cell by cell, to name the column.
        for (const [column, read] of readers.entries()) {
          within(`row ${this.#rowsBefore + index} of ${columnName(fields[column])}`, () => read(index))
        }
        throw error
      }
      await this.#emit(rows)
    }
    this.#rowsBefore += length
  }
}

/**
 * The rows of Arrow IPC data, in the stream or the file format, as arrays that `bulkUpsert` takes. It reads one batch at
 * a time, once, and leaving the loop ends the source. Damage, and a value that YDB could only round, is a `DecodeError`.
 */
export function fromArrowIPC(source: ArrowSource): AsyncIterableIterator<Record<string, unknown>[]> {
  return readArrowRows(source, noop)
}

/** As `fromArrowIPC`, and tells the schema before each batch. */
export function readArrowRows(
  source: ArrowSource,
  onFields: (fields: readonly Field[]) => void,
): AsyncIterableIterator<Row[]> {
  const chunks = isArrayBuffer(source) ? [new Uint8Array(source)] : isBytes(source) ? [source] : source
  if (!isSource(chunks)) throw new TypeError(`fromArrowIPC takes bytes or a stream of them, not ${describe(source)}`)
  return new Feed((emit, left) => {
    const pass = new Import(emit)
    return consume(chunks, left, (pull) =>
      readFrames(pull, (frame) => {
        onFields(frame.fields)
        return pass.take(frame)
      }),
    )
  })
}
