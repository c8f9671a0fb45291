// Batches as the pieces of a file, in any format.
import type { Batch } from '../../ts/value/index.js'
import { FORMATS, type FormatOptions, type RowWriter, type TextFormat } from './formats.js'
import type { Progress } from './progress.js'

export type OutputFormat = TextFormat | 'arrow'

export function refuseBinaryOnTerminal(remedy: string): void {
  if (process.stdout.isTTY) throw new Error(`Arrow is binary, and standard output is a terminal; ${remedy}`)
}

export async function* countingRows(batches: AsyncIterable<Batch>, progress: Progress): AsyncGenerator<Batch> {
  for await (const batch of batches) {
    progress.rows += batch.length
    yield batch
  }
}

export async function* piecesOf(
  batches: AsyncIterable<Batch>,
  format: OutputFormat,
  options: FormatOptions,
): AsyncGenerator<string | Uint8Array> {
  if (format === 'arrow') {
    const { toArrowIPC } = await import('../../ts/integrations/arrow/index.js')
    return yield* toArrowIPC(batches)
  }
  let current: { index: number; write: RowWriter } | undefined
  for await (const batch of batches) {
    let gap = ''
    if (current?.index !== batch.resultSetIndex) {
      if (current && format !== 'jsonl') gap = current.write.end?.() ?? '\n'
      const names = batch.columns.map(({ name }) => name)
      current = { index: batch.resultSetIndex, write: FORMATS[format](names, options) }
    }
    yield gap + current.write(batch.toArrays())
  }
  if (current?.write.end) yield current.write.end()
}
