// From the bytes of any input to rows of the table.
import { checkTimeZone } from './dates.js'
import { type Bytes, magicOf, peek } from './source.js'
import type { Reading, Row, Target } from './target.js'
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

/** The rows after the first `skipped`, in runs. A fault is thrown once every row before it has been given. */
export async function* rowsOf({ records, rowOf }: Reading, skipped = 0): AsyncGenerator<Row[]> {
  let left = skipped
  for await (const run of records) {
    const rows: Row[] = []
    try {
      for (let index = left; index < run.length; index++) rows.push(rowOf(run[index]))
    } catch (error) {
      yield rows
      throw error
    }
    left = Math.max(left - run.length, 0)
    yield rows
  }
}
