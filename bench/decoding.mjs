// Times this client's decoder alone. It runs on Node, Deno and Bun: as a program, it prints the figures for the data
// sets that its arguments name, or for all, as JSON.
import { pathToFileURL } from 'node:url'
import { arrowFormat } from 'ydb-wasm/arrow'
import { Decimal, decodeResultSet } from 'ydb-wasm/value'
import { checkRows, DECODED_SETS, resultSetOf } from './data.mjs'
import { ALLOCATING, race, sink } from './harness.mjs'

const decode = (part) => decodeResultSet(resultSetOf(part))

/** What `query.forEach` does with response parts: it calls `take` with each row, and uses a batch's memory again. */
function readAsQuery(parts, take) {
  // A format is the one way to a query's decoder from outside. It hands these ordinary parts to the ordinary one.
  const decoder = arrowFormat().createDecoder(undefined, false, true)
  for (const part of parts) {
    const batch = decoder.decode(resultSetOf(part), 0)
    visit(batch.rowReader(), batch.length, take)
  }
  decoder.release()
}

function visit(read, length, take) {
  for (let index = 0; index < length; index++) take(read(index))
}

function drop(row) {
  sink.last = row
}

/** The ways to read response parts. */
export function decoders(parts) {
  return {
    columns: () =>
      parts.map((part) => {
        const batch = decode(part)
        for (const { name } of batch.columns) sink.last = batch.column(name).values
        return batch
      }),
    iterated: () => readAsQuery(parts, drop),
    fresh() {
      for (const part of parts) for (const row of decode(part)) sink.last = row
    },
    kept: () => parts.map((part) => decode(part).toArray()),
  }
}

/** The size of the buffer that holds the columns of each part. */
export const batchSizes = (parts) => parts.map((part) => decode(part).column(0).values.buffer.byteLength)

/** The limit for columns: buffers of these sizes are only allocated and filled, each with the start of its part. */
export function filler(parts, sizes) {
  const sources = parts.map((part, index) => {
    const source = new Uint8Array(sizes[index])
    source.set(part.subarray(0, sizes[index]))
    return source
  })
  return () => sources.map((source) => new Uint8Array(source))
}

/** How the limit makes one cell anew from `cell`, and what it holds for that. */
function remake(type) {
  // The decoder shares tiny strings, so those are not made anew here either.
  const text = [
    (cell) => `(${cell}.length > 7 ? ${cell}.slice(1) : ${cell})`,
    (value) => (value.length > 7 ? ` ${value}` : value),
  ]
  if (type.startsWith('List')) return [(cell) => `${cell}.slice()`]
  if (/Utf8|Uuid/.test(type)) return text
  if (type.includes('Json')) return [(cell) => `JSON.parse(${cell})`, JSON.stringify]
  if (type.includes('Decimal')) return [(cell) => `new Decimal(${cell}.w0, ${cell}.w1, ${cell}.w2, ${cell}.w3, 22, 9)`]
  if (type.includes('Timestamp')) return [(cell) => `new Date(${cell})`, Number]
  return [(cell) => cell]
}

/**
 * The limit for rows: the same objects from hand-inlined code, with nothing to decode. Numbers come from typed arrays,
 * and strings are slices of strings that exist already.
 */
export function inlined(parts) {
  const batches = parts.map(decode)
  const { columns } = batches[0]
  const members = columns.map(({ name, type }, index) => {
    const cell = `c${index}[i]`
    return `${name}: ${cell} === null ? null : ${remake(String(type))[0](cell)}`
  })
  const prepare = (column) => {
    if (/^(Uint|Int|Double|Float)/.test(column.type)) return column.values
    const [, hold = (value) => value] = remake(String(column.type))
    return column.toArray().map((value) => (value === null ? null : hold(value)))
  }
  const inputs = batches.map((batch) => [batch.length, ...columns.map(({ name }) => prepare(batch.column(name)))])
  const loop = (take) => {
    const body = `const rows = []; for (let i = 0; i < length; i++) ${take}({${members}}); return rows`
    const build = new Function('sink', 'Decimal', 'length', ...columns.map((_, index) => `c${index}`), body)
    return () => inputs.map((input) => build(sink, Decimal, ...input))
  }
  return { iterated: loop('sink.last = '), kept: loop('rows.push') }
}

/** Checks the rows and gives `{ name, parts }`. The rows are let go, or every garbage collection would walk them. */
export function checkedParts({ name, columns, parts, rows }) {
  const read = []
  readAsQuery(parts, (row) => read.push(row))
  checkRows(columns, read, rows)
  checkRows(columns, decoders(parts).kept().flat(), rows)
  return { name, parts }
}

const SHORT_ROWS = 30_000

/** Milliseconds for the start of each data set: `{ numeric: { iterated, kept }, ... }`. */
async function measureRows(names) {
  const figures = {}
  for (const name of names) {
    const { iterated, kept } = decoders(checkedParts(DECODED_SETS[name](SHORT_ROWS)).parts)
    figures[name] = await race({ iterated, kept }, ALLOCATING)
  }
  return figures
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(DECODED_SETS)
  console.log(JSON.stringify(await measureRows(names)))
}
