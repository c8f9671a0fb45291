import { setFlagsFromString } from 'node:v8'
import { messageOf } from '../../../ts/base/errors.js'
import { BulkUpsertError, type RowRange, type TableClient, table } from '../../../ts/table/index.js'
import { connect } from '../driver.js'
import { Progress } from '../progress.js'
import { interruption, print, tell } from '../terminal.js'
import { rowsOf, startReading } from './rows.js'
import { openInput } from './source.js'
import { type ImportFlags, type Reading, Target } from './target.js'

/** Below the default: sent requests wait for the garbage collector, and larger ones raise the peak memory by a third. */
const REQUEST_BYTES = 512 * 1024

/** Says which rows are written, counted from 1 as the input has them, and how to go on. */
function outcome(written: readonly RowRange[], unconfirmed: readonly RowRange[], skipped: number): string {
  const rows = (ranges: readonly RowRange[]): string => {
    const spans = ranges.map(({ start, end }) => [...new Set([skipped + start + 1, skipped + end])].join(' to '))
    return `${/^\d+$/.test(spans.join()) ? 'row' : 'rows'} ${spans.join(', ')}`
  }
  const done = written[0]?.start === 0 ? written[0].end : 0
  return [
    written.length > 0 ? `Written: ${rows(written)}.` : unconfirmed.length > 0 ? '' : 'Nothing was written.',
    unconfirmed.length > 0 ? `Sent but not confirmed: ${rows(unconfirmed)}.` : '',
    done > 0 ? `To go on from there, add --skip-rows ${skipped + done}.` : '',
  ]
    .filter(Boolean)
    .join(' ')
}

async function write(
  tables: TableClient,
  path: string,
  reading: Reading,
  flags: ImportFlags,
  progress: Progress,
): Promise<void> {
  const { skipRows = 0, concurrency } = flags
  let fault: unknown
  // A fault in the input ends it, so that exactly the rows before the fault are written.
  async function* untilFault(): AsyncGenerator<object> {
    try {
      yield* rowsOf(reading, skipRows)
    } catch (error) {
      fault = error
    }
  }
  try {
    await tables.bulkUpsert(path, untilFault(), {
      columns: reading.columns.length > 0 ? reading.columns.map(({ name }) => name) : undefined,
      concurrency,
      maxRequestBytes: REQUEST_BYTES,
      signal: interruption(),
      onProgress: ({ rows }) => {
        progress.rows = rows
      },
    })
  } catch (error) {
    if (!(error instanceof BulkUpsertError)) throw error
    throw new Error(`${messageOf(error.cause)}\n${outcome(error.written, error.unconfirmed, skipRows)}`)
  }
  const written = progress.rows > 0 ? [{ start: 0, end: progress.rows }] : []
  if (fault) throw new Error(`${messageOf(fault)}\n${outcome(written, [], skipRows)}`)
}

export async function run(path: string, file: string | undefined, given: ImportFlags): Promise<void> {
  // V8 counts passing buffers against the heap, which is so small here that it would be collected whole for each 10 MB.
  if (!process.versions.bun) setFlagsFromString('--heap-growing-percent=300')
  const flags: ImportFlags = {
    format: /\.(jsonl?|ndjson)(\.gz|\.zst)?$/i.test(file ?? '') ? 'jsonl' : undefined,
    ...given,
  }
  using input = openInput(file)
  await using driver = connect(flags)
  using progress = new Progress()
  const tables = table(driver)
  const description = await tables.describe(path)
  const target = new Target(description, flags, (text) => tell(`note: ${text}`))
  const index = description.indexes.find(({ kind }) => kind === 'sync' || kind === 'unique')
  if (index) target.note(`servers refuse a bulk upsert while the table has a synchronous index, as ${index.name} is`)
  const reading = await startReading(input.bytes, target).catch((error: unknown) => {
    throw new Error(`${messageOf(error)}\nNothing was written.`)
  })
  progress.show(input.fraction)
  if (flags.dryRun) for await (const rows of rowsOf(reading, flags.skipRows)) progress.rows += rows.count
  else await write(tables, path, reading, flags, progress)
  progress.stop()
  await print(flags.dryRun ? `Checked ${progress.summary}; nothing was written\n` : `Imported ${progress.summary}\n`)
}
