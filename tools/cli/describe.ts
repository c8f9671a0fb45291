import type { Driver } from '../../runtimes/node/index.js'
import { type SchemeEntry, scheme } from '../../ts/scheme/index.js'
import type { ColumnDescription } from '../../ts/table/index.js'
import { toJs, typed, typeToString } from '../../ts/value/index.js'
import { contentOf } from '../../ts/value/type.js'
import { cellJson, cellText, PRINTABLE } from './cells.js'
import type { ConnectionFlags } from './connection.js'
import { connect } from './driver.js'
import { holdsEntries } from './ls.js'
import { alignedTable } from './table.js'
import { print, withoutControls } from './terminal.js'

type Item = Record<string, unknown>

/** What is known of an object, for both formats: facts of a line each, and lists that each make a table. */
interface Description {
  facts: Item
  lists: Record<string, Item[]>
}

function durationText(ms: number): string {
  const units = Object.entries({ d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 })
  const [unit, size] = units.find(([, size]) => ms % size === 0) ?? ['ms', 1]
  return `${ms / size}${unit}`
}

const defaultOf = ({ default: value, type }: ColumnDescription): unknown =>
  value === undefined ? null : toJs(typed(type, value), PRINTABLE)

async function describeTable(driver: Driver, path: string): Promise<Description> {
  const { table } = await import('../../ts/table/index.js')
  const found = await table(driver).describe(path, { includeStats: true })
  const { primaryKey, stats, ttl } = found
  return {
    facts: {
      primaryKey,
      estimatedRows: stats?.rows,
      sizeBytes: stats?.sizeBytes,
      partitions: stats?.partitionCount,
      ttl: ttl && `${durationText(ttl.expireAfter)} after ${ttl.column}${ttl.unit ? ` (${ttl.unit})` : ''}`,
    },
    lists: {
      columns: found.columns.map((column) => ({
        name: column.name,
        type: typeToString(contentOf(column.type)),
        notNull: column.notNull,
        serial: column.serial,
        default: defaultOf(column),
      })),
      indexes: found.indexes.map(({ name, columns, cover, kind, status }) => ({ name, columns, cover, kind, status })),
      changefeeds: found.changefeeds.map(({ name, mode, format, state }) => ({ name, mode, format, state })),
      attributes: Object.entries(found.attributes).map(([name, value]) => ({ name, value })),
    },
  }
}

async function describeTopic(driver: Driver, path: string): Promise<Description> {
  const topics = (await import('../../ts/topic/index.js')).topic(driver)
  const found = await topics.describe(path, { includeStats: true })
  const consumers = found.consumers.map(async ({ name, important }) => {
    const { lag } = await topics.describeConsumer(path, name)
    return { name, important, lag }
  })
  return {
    facts: {
      retention: durationText(found.retentionPeriod),
      sizeBytes: found.storeSizeBytes,
      writeBytesPerSecond: found.partitionWriteSpeedBytesPerSecond,
      codecs: found.supportedCodecs.map((id) => ['raw', 'gzip', 'lzop', 'zstd'][id - 1] ?? id),
    },
    lists: {
      consumers: await Promise.all(consumers),
      partitions: found.partitions.map(({ partitionId, active, offsets, storeSizeBytes }) => ({
        id: partitionId,
        active,
        startOffset: offsets?.start ?? null,
        endOffset: offsets?.end ?? null,
        sizeBytes: storeSizeBytes ?? null,
      })),
    },
  }
}

async function describeContent(driver: Driver, entry: SchemeEntry): Promise<Description> {
  if (entry.type === 'table' || entry.type === 'columnTable') return describeTable(driver, entry.path)
  if (entry.type === 'topic') return describeTopic(driver, entry.path)
  if (!holdsEntries(entry)) return { facts: {}, lists: {} }
  const entries = await scheme(driver).list(entry.path)
  return { facts: {}, lists: { entries: entries.map(({ name, type }) => ({ name, type })) } }
}

const label = (key: string): string => key.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)

function shown(value: unknown): unknown {
  if (typeof value === 'boolean') return value ? 'yes' : 'no'
  return Array.isArray(value) ? value.join(', ') : (value ?? '')
}

function textOf({ facts, lists }: Description): string {
  const known = Object.entries(facts).filter(([, value]) => shown(value) !== '')
  const width = Math.max(...known.map(([key]) => label(key).length))
  const lines = known.map(([key, value]) => `${label(key).padEnd(width)}  ${withoutControls(cellText(shown(value)))}`)
  for (const [title, items] of Object.entries(lists)) {
    if (items.length === 0) continue
    const rows = items.map((item) => Object.values(item).map(shown))
    lines.push('', `${title}:`, ...alignedTable(Object.keys(items[0]).map(label))(rows).map((line) => `  ${line}`))
  }
  return lines.map((line) => `${line.trimEnd()}\n`).join('')
}

export async function run(given: string, flags: ConnectionFlags & { format: 'text' | 'json' }): Promise<void> {
  await using driver = connect(flags)
  const entry = await scheme(driver).describe(given)
  const { path, type, owner, createdAt, permissions } = entry
  const content = await describeContent(driver, entry)
  const all = Object.entries({ path, type, owner, created: createdAt?.toISOString(), ...content.facts })
  const facts = Object.fromEntries(all.filter(([, value]) => value !== undefined))
  const lists = { ...content.lists, permissions: permissions.map((rights) => ({ ...rights })) }
  await print(
    flags.format === 'json' ? `${withoutControls(cellJson({ ...facts, ...lists }))}\n` : textOf({ facts, lists }),
  )
}
