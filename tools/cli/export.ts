import { createWriteStream, existsSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { type Driver, query } from '../../runtimes/node/index.js'
import { table } from '../../ts/table/index.js'
import type { Batch, DecodeOptions } from '../../ts/value/index.js'
import { quoteIdentifier } from '../../ts/yql/quote.js'
import { restorable } from './cells.js'
import { columnsNamed } from './columns.js'
import type { ConnectionFlags } from './connection.js'
import { connect } from './driver.js'
import { Formulas } from './formats.js'
import { countingRows, type OutputFormat, piecesOf, refuseBinaryOnTerminal } from './output.js'
import { Progress } from './progress.js'
import { interruption, print, tell } from './terminal.js'

interface ExportFlags extends ConnectionFlags {
  out?: string
  format?: OutputFormat
  columns?: string[]
  escapeFormulas?: boolean
}

type Pieces = AsyncIterable<string | Uint8Array>

function formatOfName(path = ''): OutputFormat {
  const extension = /\.(\w+)$/.exec(path.toLowerCase().replace(/\.(gz|zst)$/, ''))?.[1] ?? 'csv'
  if (extension === 'csv' || extension === 'json') return extension
  if (/^(jsonl|ndjson)$/.test(extension)) return 'jsonl'
  if (/^arrows?$/.test(extension)) return 'arrow'
  throw new Error(
    `.${extension} is not a format that can be written; name the file .csv, .jsonl, .json or .arrows, or give --format`,
  )
}

async function* batchesOf(
  driver: Driver,
  path: string,
  named: string[] | undefined,
  decode: DecodeOptions,
): AsyncGenerator<Batch> {
  const signal = interruption()
  const tables = table(driver, { decode })
  const description = await tables.describe(path, { signal })
  const columns = (named ? columnsNamed(named, description.columns) : description.columns).map(({ name }) => name)
  const select = (tail: string) =>
    query(driver, { decode })(
      `SELECT ${columns.map(quoteIdentifier)} FROM ${quoteIdentifier(description.entry.path)}${tail}`,
    )
      .options({ signal, idempotent: true })
      .batches()
  // ReadTable serves only row tables.
  if (description.store === 'column') return yield* select('')
  let isEmpty = true
  for await (const batch of tables.readTable(path, { columns, signal }).batches()) {
    if (batch.length === 0) continue
    isEmpty = false
    yield batch
  }
  // A header or a schema is still wanted.
  if (isEmpty) yield* select(' LIMIT 0')
}

/** Each piece is a gzip member or a zstd frame, and a run of those is one valid file. */
async function* compressed(pieces: Pieces, path: string): Pieces {
  if (!/\.(gz|zst)$/i.test(path)) return yield* pieces
  const { GZIP_CODEC, ZSTD_CODEC } = await import('../../ts/formats/codecs/index.js')
  const codec = /gz$/i.test(path) ? GZIP_CODEC : ZSTD_CODEC
  for await (const piece of pieces) yield codec.compress(typeof piece === 'string' ? Buffer.from(piece) : piece)
}

/** A failed export leaves no file that could pass for a whole one, and does not harm an earlier one. */
async function save(pieces: Pieces, path: string): Promise<void> {
  const earlier = existsSync(path) ? statSync(path) : undefined
  if (earlier && !earlier.isFile()) return pipeline(pieces, createWriteStream(path))
  const target = earlier ? realpathSync(path) : path
  const partial = `${target}.${process.pid}.partial`
  try {
    await pipeline(pieces, createWriteStream(partial, { mode: earlier?.mode }))
    renameSync(partial, target)
  } finally {
    rmSync(partial, { force: true })
  }
}

export async function run(path: string, flags: ExportFlags): Promise<void> {
  const { escapeFormulas = false } = flags
  const out = flags.out === '-' ? undefined : flags.out
  const format = flags.format ?? formatOfName(out)
  if (format === 'arrow' && out === undefined) refuseBinaryOnTerminal('give --out')
  const toTerminal = out === undefined && process.stdout.isTTY

  await using driver = connect(flags)
  using progress = new Progress()
  if (!toTerminal) progress.show()
  const formulas = new Formulas(escapeFormulas)
  const batches = countingRows(batchesOf(driver, path, flags.columns, restorable(format)), progress)
  const pieces = piecesOf(batches, format, { formulas, exact: !toTerminal })
  if (out !== undefined) await save(compressed(pieces, out), out)
  else for await (const piece of pieces) if (!(await print(piece))) return
  progress.stop()

  if (process.stderr.isTTY) tell(`Exported ${progress.summary}`)
  const { found } = formulas
  if (found && escapeFormulas) tell(`note: an apostrophe was put before ${found}; import would keep it`)
  else if (found) tell(`note: the CSV has ${found}; to open it in one, export with --escape-formulas`)
}
