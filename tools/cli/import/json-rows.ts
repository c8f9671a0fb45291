// Turns JSON records into rows.
import type { Tape } from '../../../ts/kernel/values-tape.js'
import type { ColumnDescription } from '../../../ts/table/index.js'
import { BASE64_FORM, JSON_TEXT_FORM } from '../cells.js'
import { familyOf, type Style } from './cells.js'
import { type JsonRecord, JsonSplitter, stringOf } from './json.js'
import { peek } from './source.js'
import { cellError, inRowOrder, quoted, type Reading, SAMPLE_RECORDS, type Target } from './target.js'
import { recordsOf } from './text.js'
import { textWriter, valueWriter, type Write } from './writers.js'

/** Takes the JSON text of a value. A string is read as a CSV field is, except in a Json column, where it is a document. */
function jsonWriter(column: ColumnDescription, style: Style, nulls: readonly string[]): Write<string> {
  const family = familyOf(column)
  const writeValue = valueWriter(column)
  const writeString = textWriter(column, style)
  const writeBare = textWriter(column, { ...style, decimal: 'point' })
  return (tape, json) => {
    if (json === 'null') return writeValue(tape, null)
    if (family === 'json') {
      const wrapped = JSON_TEXT_FORM.exec(json)?.[1]
      return writeBare(tape, wrapped ? JSON.parse(wrapped) : json)
    }
    if (json[0] !== '"') return writeBare(tape, json)
    const text = stringOf(json)
    if (nulls.includes(text)) writeValue(tape, null)
    else if (family === 'bytes' && BASE64_FORM.test(text)) writeValue(tape, text)
    else writeString(tape, text)
  }
}

/** The columns are those that the first records have, or `--columns`. A record that lacks one writes NULL to it. */
export async function readJson(texts: AsyncIterable<string>, target: Target): Promise<Reading<JsonRecord>> {
  const { flags } = target
  const [first, records] = await peek(recordsOf(texts, new JsonSplitter()), SAMPLE_RECORDS)
  const sampled = first.flat().slice(0, SAMPLE_RECORDS)
  const names = new Set(sampled.flatMap(({ keys }) => keys.map((key) => target.find(key)?.name ?? key)))
  const found = sampled.length > 0 ? target.match([...names]) : []
  const columns = inRowOrder(flags.columns ? target.columns : found)
  const sample = sampled.flatMap(({ keys, values }) =>
    keys.flatMap((key, index) => {
      const column = values[index][0] === '"' && target.find(key)
      return column ? [[column, stringOf(values[index])] as const] : []
    }),
  )
  const style = target.styleOf(sample, { isCsv: false, trustsPoint: true })
  const writers = columns.map((column) => jsonWriter(column, style, flags.null ?? []))
  const slots = new Map(columns.map((column, slot) => [column, slot]))
  const cells = new Array<string | undefined>(columns.length)

  function write(tape: Tape, { line, keys, values }: JsonRecord): void {
    cells.fill(undefined)
    for (let index = 0; index < keys.length; index++) {
      const key = keys[index]
      const column = target.find(key)
      const slot = slots.get(column!)
      const json = values[index]
      if (!column || slot === undefined) {
        if (flags.columns || names.has(key) || json === 'null') continue
        const problem = column ? `none of the first ${SAMPLE_RECORDS} rows has` : 'the table has no column'
        throw new Error(`line ${line}: ${problem} ${quoted(key)}; name the columns to write with --columns`)
      }
      if (cells[slot] !== undefined) throw new Error(`line ${line}: the row has the column ${column.name} twice`)
      cells[slot] = json
    }
    for (const [slot, column] of columns.entries()) {
      if (cells[slot] === undefined && !column.notNull && target.keys.includes(column)) {
        throw new Error(`line ${line}: the row lacks the key column ${column.name}`)
      }
      const json = cells[slot] ?? 'null'
      try {
        writers[slot](tape, json)
      } catch (cause) {
        throw cellError(`line ${line}`, column, json[0] === '"' ? stringOf(json) : json, cause)
      }
    }
  }
  return { columns, records, writerTo: (tape) => (record) => write(tape, record) }
}
