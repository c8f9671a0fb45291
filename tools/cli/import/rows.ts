// From the bytes of any input to rows of the table.
import { Tape } from '../../../ts/kernel/values-tape.js'
import { structOf } from '../../../ts/table/keys.js'
import { EncodedRows } from '../../../ts/table/packer.js'
import { TAG_ITEM } from '../../../wasm/values/layout.js'
import { checkTimeZone } from './dates.js'
import { type Bytes, magicOf, peek } from './source.js'
import type { Reading, Target } from './target.js'
import { decoded } from './text.js'

/** How much text is looked at to find the format and the header. */
const HEAD_CHARACTERS = 64 * 1024

/** Knows the format by the content, unless `--format` names it. */
export async function startReading(bytes: Bytes, target: Target): Promise<Reading> {
  const { format, encoding, timeZone } = target.flags
  if (timeZone !== undefined) checkTimeZone(timeZone)
  const [magic, all] = await magicOf(bytes)
  // A stream starts with a continuation marker, and a file with ARROW1.
  if (format ? format === 'arrow' : /^(ffffffff|4152524f5731)/.test(magic)) {
    return (await import('./arrow-rows.js')).readArrow(all, target)
  }
  const [start, texts] = await peek(decoded(all, encoding), HEAD_CHARACTERS)
  const head = start.join('')
  if (head.trim() === '' && head.length < HEAD_CHARACTERS) {
    for await (const _ of texts);
    // JSON Lines has no header, so that is how an empty table is exported.
    if (format !== 'jsonl') throw new Error('The input is empty')
  }
  if (format ? format.startsWith('json') : /^\s*(\{\s*["}]|\[\s*([{\]]|$))/.test(head)) {
    return (await import('./json-rows.js')).readJson(texts, target)
  }
  return (await import('./csv-rows.js')).readCsv(head, texts, target)
}

/** Rows are encoded in pieces of at most about this size. */
const PIECE_BYTES = 256 * 1024

/** The rows after the first `skipped`, in pieces. A fault is thrown once every row before it has been given. */
export async function* rowsOf({ columns, records, writerTo }: Reading, skipped = 0): AsyncGenerator<EncodedRows> {
  const type = structOf(columns)
  function encode(run: readonly unknown[], start: number): EncodedRows {
    const tape = Tape.take()
    const write = writerTo(tape)
    let end = start
    try {
      for (; end < run.length && tape.maxOutputBytes < PIECE_BYTES; end++) {
        tape.open(TAG_ITEM)
        write(run[end])
        tape.close()
      }
    } catch (error) {
      fault ??= error
      // The tape holds part of the bad row, so the rows before it are encoded again.
      return encode(run.slice(start, end), 0)
    }
    const items = tape.encode(new Uint8Array())
    tape.release()
    return new EncodedRows(type, end - start, items)
  }
  let fault: unknown
  let next = skipped
  for await (const run of records) {
    while (next < run.length) {
      const rows = encode(run, next)
      next += rows.count
      yield rows
      if (fault) throw fault
    }
    next -= run.length
  }
}
