// Finds the dialect and the header of a CSV file, and turns its records into rows.
import type { ColumnDescription } from '../../../ts/table/index.js'
import { OP_UTF16, TAG_ITEM } from '../../../wasm/values/layout.js'
import { listed } from '../columns.js'
import { counted } from '../terminal.js'
import { familyOf, type Style } from './cells.js'
import { type CsvRecord, CsvSplitter, type Dialect } from './csv.js'
import { peek } from './source.js'
import { cellError, inRowOrder, quoted, type Reading, SAMPLE_RECORDS, type Target } from './target.js'
import { recordsOf } from './text.js'
import { textWriter, valueWriter } from './writers.js'

const DELIMITERS = [',', ';', '\t', '|']
const MAX_HEADER_LINE = 50

/** The whole records at the start of the text, up to any fault. */
function firstRecords(text: string, dialect: Dialect): CsvRecord[] {
  const records: CsvRecord[] = []
  try {
    new CsvSplitter(dialect).split(text, false, records)
  } catch {
    // It is reported when the rows are read.
  }
  return records
}

interface Layout {
  dialect: Dialect
  names: string[]
  /** How many lines come before the rows. */
  skipped: number
}

/**
 * Where the header and the first row have a space after every delimiter, it is not data. Where quotes follow it, it
 * is taken as part of the delimiter, so that they still open a field.
 */
function withSpaces(dialect: Dialect, text: string, width: number): Dialect {
  const spaced = { ...dialect, delimiter: `${dialect.delimiter} ` }
  const fits = firstRecords(text, spaced).map(({ fields }) => fields.length === width)
  if (width < 2 || !fits[0] || !fits[1]) return dialect
  const opensQuotes = text.includes(`${spaced.delimiter}"`) && !text.includes(`${dialect.delimiter}"`)
  return opensQuotes && !fits.includes(false) ? spaced : { ...dialect, trims: true }
}

/** The header is the line that names the most columns, under the delimiter that makes it so. */
function findLayout(head: string, target: Target): Layout {
  const { flags } = target
  const newline = /^[^\n]*\r(?!\r*\n)/.test(head) && !/^[^\r]*\r*\n/.test(head) ? '\r' : '\n'
  const given = flags.delimiter?.replace(/^(\\t|tab)$/, '\t') ?? (flags.format === 'tsv' ? '\t' : undefined)
  if (given !== undefined && /^$|["\r\n]/.test(given))
    throw new Error('--delimiter cannot be empty, a quote or a line end')
  const nulls = ['\\N', ...(flags.null ?? [])]
  const dialects = (given ? [given] : DELIMITERS).map(
    (delimiter): Dialect => ({ delimiter, newline, quotes: flags.quotes !== false, trims: flags.trim === true, nulls }),
  )
  const lines = head.split(newline, MAX_HEADER_LINE)
  if (flags.header === false) {
    const names = target.columns.map(({ name }) => name)
    const fits = (dialect: Dialect) => firstRecords(head + newline, dialect)[0]?.fields.length === names.length
    return { dialect: dialects.find(fits) ?? dialects[0], names, skipped: 0 }
  }

  let best: Layout | undefined
  let mostMatches = 0
  for (const [index, line] of lines.entries()) {
    for (const dialect of dialects) {
      const fields = firstRecords(line + newline, { ...dialect, nulls: [] })[0]?.fields ?? []
      const names = fields.map((name) => (name ?? '').replace(/^\s+"(.*)"\s*$/, '$1'))
      const matches = new Set(names.flatMap((name) => target.find(name) ?? [])).size
      if (matches <= mostMatches) continue
      best = { dialect, names, skipped: index + 1 }
      mostMatches = matches
    }
  }
  if (!best) {
    throw new Error(
      `No header names any of the columns ${listed(target.columns)}; the input starts with ${quoted(lines[0])}. See --no-header, --delimiter and --encoding`,
    )
  }
  const above = lines.slice(0, best.skipped - 1).filter((line) => !/^[\s,;|]*$|^"?sep=/i.test(line))
  if (above.length > 0)
    target.note(`skipped ${counted(above.length, 'line')} above the header, starting with ${quoted(above[0].trim())}`)

  const fromHeader =
    head
      .split(newline)
      .slice(best.skipped - 1)
      .join(newline) + newline
  return given ? best : { ...best, dialect: withSpaces(best.dialect, fromHeader, best.names.length) }
}

async function* afterLines(texts: AsyncIterable<string>, count: number, newline: string): AsyncGenerator<string> {
  let left = count
  for await (const text of texts) {
    let at = 0
    while (left > 0 && at < text.length) if (text[at++] === newline) left--
    yield text.slice(at)
  }
}

/** Text is copied to the tape in stretches of this many characters, in which the cells then stay. */
const STRETCH = 8192

function rowWriter(
  slots: readonly (ColumnDescription | undefined)[],
  names: readonly string[],
  style: Style,
  target: Target,
): Reading<CsvRecord>['writerTo'] {
  const cells = inRowOrder(slots).map((column) => ({
    column,
    index: slots.indexOf(column),
    isText: familyOf(column) === 'text',
    writeText: textWriter(column, style),
    writeValue: valueWriter(column),
    // A column of text that cannot be NULL leaves an empty field one meaning, unless it is a forgotten key.
    empty: column.notNull && !target.keys.includes(column) && /text|bytes/.test(familyOf(column)) ? '' : null,
  }))
  const named = names.findLastIndex((name) => name.trim() !== '') + 1
  const unnamed = names.findIndex((name) => name.trim() === '')
  if (unnamed >= 0 && unnamed < named) target.note(`field ${unnamed + 1} has no name in the header, so it is left out`)
  return (tape) => {
    let copiedTo = 0
    /** Where the start of the text would be in the tape's heap. */
    let origin = 0
    return ({ line, fields, text, start, end, places, firstPlace }) => {
      // Empty fields past the last name are what a trailing delimiter leaves.
      if (fields.length !== named && (fields.length < named || fields.slice(named).some((field) => field?.trim()))) {
        const shown = quoted(fields.join(','))
        throw new Error(`line ${line}: expected ${counted(named, 'field')}, but found ${fields.length} in ${shown}`)
      }
      if (end > copiedTo) {
        copiedTo = Math.max(end, start + STRETCH)
        const stretch = text.slice(start, copiedTo)
        const at = tape.reserve(2 * stretch.length)
        Buffer.from(tape.heap.buffer).write(stretch, at, 'utf16le')
        origin = at - 2 * start
      }
      for (let cell = 0; cell < cells.length; cell++) {
        const { column, index, isText, writeText, writeValue, empty } = cells[cell]
        const field = fields[index]
        const place = isText ? places[firstPlace + index] : -1
        try {
          if (field === null) writeValue(tape, empty)
          else if (place >= 0) tape.span(TAG_ITEM, OP_UTF16, origin + 2 * place, field.length)
          else writeText(tape, field)
        } catch (cause) {
          throw cellError(`line ${line}`, column, field ?? '', cause)
        }
      }
    }
  }
}

/** `head` is the start of `texts`. */
export async function readCsv(head: string, texts: AsyncIterable<string>, target: Target): Promise<Reading<CsvRecord>> {
  const { dialect, names, skipped } = findLayout(head, target)
  const slots = target.match(names)
  const splitter = new CsvSplitter(dialect)
  splitter.line += skipped
  const [first, records] = await peek(recordsOf(afterLines(texts, skipped, dialect.newline), splitter), SAMPLE_RECORDS)
  const sampled = first.flat().slice(0, SAMPLE_RECORDS)
  const sample = sampled.flatMap(({ fields }) =>
    slots.flatMap((column, index) => (column && fields[index] ? [[column, fields[index]] as const] : [])),
  )
  // Semicolons are what spreadsheets write where the decimal mark is a comma.
  const style = target.styleOf(sample, { isCsv: true, trustsPoint: !dialect.delimiter.startsWith(';') })
  return { columns: inRowOrder(slots), records, writerTo: rowWriter(slots, names, style, target) }
}
