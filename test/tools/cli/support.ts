import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { cellText, PRINTABLE } from '../../../tools/cli/cells.js'
import { rowsOf, startReading } from '../../../tools/cli/import/rows.js'
import { decompressed } from '../../../tools/cli/import/source.js'
import { Target } from '../../../tools/cli/import/target.js'
import { Writer } from '../../../ts/base/wire/writer.js'
import { decodeValue, ListType, parseType } from '../../../ts/value/index.js'
import { writeType } from '../../../ts/value/type-wire.js'

export function scratchPath(name) {
  const folder = mkdtempSync(join(tmpdir(), 'ydb-wasm-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  return join(folder, name)
}

export async function* chunksOf(input, size = 65_536) {
  const bytes = Buffer.from(input)
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

/** What `import` would write to a table of these columns, whose first is the key, with each value as its text. */
export async function readInput(types, input, { chunkBytes, ...flags } = {}) {
  const columns = Object.entries(types).map(([name, type]) => ({
    name,
    type: parseType(type),
    notNull: !type.endsWith('?'),
  }))
  const result = { rows: [], notes: [], error: undefined }
  const written = []
  try {
    const target = new Target({ columns, primaryKey: [columns[0].name] }, flags, (note) => result.notes.push(note))
    const reading = await startReading(decompressed(chunksOf(input, chunkBytes)), target)
    for await (const { type, items } of rowsOf(reading, flags.skipRows)) {
      const list = new Writer().message(1, writeType(new ListType(type))).bytes(2, items)
      written.push(...decodeValue(list.finish(), PRINTABLE))
    }
  } catch (error) {
    result.error = error.message
  }
  const shown = (value) => (value === null ? null : cellText(value))
  result.rows = written.map((row) =>
    columns.flatMap(({ name }) => (Object.hasOwn(row, name) ? [shown(row[name])] : [])),
  )
  return result
}
