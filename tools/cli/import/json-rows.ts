// Turns JSON records into rows.
import type { ColumnDescription } from '../../../ts/table/index.js'
import { BASE64_FORM, JSON_TEXT_FORM } from '../cells.js'
import { cellReader, familyOf, type ReadCell, type Style } from './cells.js'
import { type JsonRecord, JsonSplitter, stringOf } from './json.js'
import { peek } from './source.js'
import { cellError, quoted, type Reading, type Row, rowBuilder, SAMPLE_RECORDS, type Target } from './target.js'
import { recordsOf } from './text.js'

/** Reads the JSON text of a value. A string is read as a CSV field is, except in a Json column, where it is a document. */
function valueReader(column: ColumnDescription, style: Style, nulls: readonly string[]): ReadCell {
  const family = familyOf(column)
  const readString = cellReader(column, style)
  const readBare = cellReader(column, { ...style, decimal: 'point' })
  return (json) => {
    if (json === 'null') return null
    if (family === 'json') {
      const wrapped = JSON_TEXT_FORM.exec(json)?.[1]
      return readBare(wrapped ? JSON.parse(wrapped) : json)
    }
    if (json[0] !== '"') return readBare(json)
    const text = stringOf(json)
    if (nulls.includes(text)) return null
    return family === 'bytes' && BASE64_FORM.test(text) ? text : readString(text)
  }
}

/** The columns are those that the first records have, or `--columns`. A record that lacks one writes NULL to it. */
export async function readJson(texts: AsyncIterable<string>, target: Target): Promise<Reading<JsonRecord>> {
  const { flags } = target
  const [first, records] = await peek(recordsOf(texts, new JsonSplitter()), SAMPLE_RECORDS)
  const sampled = first.flat().slice(0, SAMPLE_RECORDS)
  const names = new Set(sampled.flatMap(({ keys }) => keys.map((key) => target.find(key)?.name ?? key)))
  const found = sampled.length > 0 ? target.match([...names]) : []
  const columns = target.columns.filter((column) => flags.columns || found.includes(column))
  const sample = sampled.flatMap(({ keys, values }) =>
    keys.flatMap((key, index) => {
      const column = values[index][0] === '"' && target.find(key)
      return column ? [[column, stringOf(values[index])] as const] : []
    }),
  )
  const style = target.styleOf(sample, { isCsv: false, trustsPoint: true })
  const readers = columns.map((column) => valueReader(column, style, flags.null ?? []))
  const slots = new Map(columns.map((column, slot) => [column, slot]))

  const cells = new Array<unknown>(columns.length)
  const build = rowBuilder(
    columns,
    columns.map((_, slot) => () => cells[slot] ?? null),
  )

  function rowOf({ line, keys, values }: JsonRecord): Row {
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
      try {
        cells[slot] = readers[slot](json)
      } catch (cause) {
        throw cellError(`line ${line}`, column, json[0] === '"' ? stringOf(json) : json, cause)
      }
    }
    columns.forEach((column, slot) => {
      if (cells[slot] == null && column.notNull) throw cellError(`line ${line}`, column, null)
      if (cells[slot] === undefined && target.keys.includes(column)) {
        throw new Error(`line ${line}: the row lacks the key column ${column.name}`)
      }
    })
    return build()
  }
  return { columns, records, rowOf }
}
