import { randomBytes } from 'node:crypto'
import { Failure, Status } from '../failure.js'
import type { Datum, Row } from '../values/types.js'
import { type Cell, keyOf } from './cells.js'
import { sqlNames, type Table } from './table.js'
import type { RowChange, Versions } from './versions.js'

export type Isolation =
  'serializableReadWrite' | 'snapshotReadWrite' | 'snapshotReadOnly' | 'onlineReadOnly' | 'staleReadOnly'

/** Work of another service that stands or falls with a transaction. */
export interface Participant {
  /** Runs before anything is applied; throw a `Failure` to abort. */
  validate?(): void
  /** Must not throw. */
  commit(): void
  rollback?(): void
}

/** A row by column position, in which `undefined` leaves a column as it is. */
export type Patch = (Datum | undefined)[]
export type WriteMode = 'insert' | 'upsert' | 'replace' | 'update' | 'delete'

interface Write {
  key: Row
  /** Undefined deletes the row. */
  patch?: Patch
  /** The id of the copy that this transaction's own queries read. */
  stagedId?: number
}

/** What a transaction has done to one table. */
interface Footprint {
  schemaVersion: number
  writes: Map<string, Write>
  unstaged: Set<Write>
  lockedKeys: Set<string>
  lockedRanges: ((row: Row) => boolean)[]
}

const conflict = (message: string): Failure => new Failure(Status.PRECONDITION_FAILED, { message, code: 2012 })

function defaultOf(table: Table, position: number): Datum {
  return table.columns[position].defaultValue ?? null
}

function applyPatch(table: Table, patch: Patch, row?: Row): Row {
  return table.columns.map((_, i) => (patch[i] !== undefined ? patch[i] : row ? row[i] : defaultOf(table, i)))
}

/** An optimistic transaction: it reads a snapshot, buffers its writes and checks its locks when it commits. */
export class Transaction {
  readonly id = randomBytes(13).toString('hex')
  readonly isolation: Isolation
  readonly #store: Versions
  readonly #number: number
  readonly #footprints = new Map<Table, Footprint>()
  /** Ids of committed rows that this transaction has overwritten. */
  readonly #hidden = new Set<number>()
  readonly #participants: Participant[] = []
  #isOpen = true

  constructor(store: Versions, isolation: Isolation) {
    this.#store = store
    this.#number = store.nextId()
    this.isolation = isolation
  }

  get isOpen(): boolean {
    return this.#isOpen
  }

  get isReadOnly(): boolean {
    return this.isolation.endsWith('ReadOnly')
  }

  enlist(participant: Participant): void {
    this.#participants.push(participant)
  }

  /** Declares a read of the rows that `covers` accepts, and readies the table for `select`. */
  lock(table: Table, covers: (row: Row) => boolean = () => true): void {
    const footprint = this.#stage(table)
    if (this.isolation === 'serializableReadWrite') footprint.lockedRanges.push(covers)
  }

  /** The SQL condition for the rows that a transaction sees. `select` binds its three parameters. */
  static readonly VISIBLE = '(born = ?1 OR born BETWEEN 0 AND ?2 AND died > ?2 AND NOT (?3 AND host(-1, id)))'

  /** Runs SQL whose own parameters start at `?4`. `host` serves the calls whose first argument is not negative. */
  select(sql: string, cells: Cell[], host?: (cells: Cell[]) => Cell): Cell[][] {
    const view = [-this.#number, this.#store.snapshotOf(this), this.#hidden.size]
    return this.#store.sqlite.query(sql, [...view, ...cells], (call) =>
      call[0] === -1 ? Number(this.#hidden.has(call[1] as number)) : host!(call),
    )
  }

  /** All rows in key order. */
  scan(table: Table): Row[] {
    this.lock(table)
    const key = table.primaryKey.map((name) => table.columns[table.positionOf(name)])
    const sql = `SELECT ${sqlNames(table.columns)} FROM ${table.sqlName} WHERE ${Transaction.VISIBLE} ORDER BY ${sqlNames(key)}`
    return this.select(sql, []).map((cells) => table.decode(cells))
  }

  /** One row by its key, in the order of `table.primaryKey`. */
  get(table: Table, key: Row): Row | undefined {
    const footprint = this.#footprint(table)
    const text = keyOf(key)
    const write = footprint.writes.get(text)
    if (this.isolation === 'serializableReadWrite') footprint.lockedKeys.add(text)
    const stored = table.find(key, this.#store.snapshotOf(this))?.row
    return write ? write.patch && applyPatch(table, write.patch, stored) : stored
  }

  /**
   * Buffers the writes of one statement, whose values already have the columns' types, and gives the patches that
   * took effect. If it throws, roll the transaction back.
   */
  write(table: Table, mode: WriteMode, patches: Patch[]): Patch[] {
    const footprint = this.#footprint(table)
    if (this.isolation === 'snapshotReadWrite') this.#store.snapshotOf(this)
    const inserted = new Set<string>()
    const applied: Patch[] = []
    for (const patch of patches) {
      if (mode !== 'update' && mode !== 'delete') table.fillGenerated(patch)
      const key = table.keyOf(patch)
      const text = keyOf(key)
      if (mode === 'update' && !this.get(table, key)) continue
      if (mode === 'insert') {
        if (inserted.has(text)) throw conflict('Duplicated keys found.')
        if (this.get(table, key)) throw conflict('Conflict with existing key.')
        inserted.add(text)
      }
      const earlier = footprint.writes.get(text)
      const write = earlier ?? { key }
      if (mode === 'delete') write.patch = undefined
      else if (mode === 'replace' || mode === 'insert' || (earlier && !earlier.patch)) {
        write.patch = applyPatch(table, patch)
      } else write.patch = table.columns.map((_, i) => (patch[i] === undefined ? earlier?.patch?.[i] : patch[i]))
      footprint.writes.set(text, write)
      footprint.unstaged.add(write)
      applied.push(patch)
    }
    if (mode !== 'delete') this.#checkUnique(table, applied)
    return applied
  }

  /** Applies the transaction, or rolls it back and throws. */
  commit(): void {
    if (!this.#isOpen) throw transactionNotFound(this.id)
    let changes: RowChange[]
    try {
      const hasWrites = [...this.#footprints.values()].some(({ writes }) => writes.size > 0)
      if (hasWrites || this.#participants.length > 0) this.#validate()
      changes = hasWrites ? this.#changes() : []
    } catch (error) {
      this.rollback()
      throw error
    }
    this.#close()
    const commit = changes.length > 0 ? this.#store.apply(changes) : undefined
    for (const participant of this.#participants) participant.commit()
    if (commit) for (const listener of this.#store.commitListeners) listener(commit)
  }

  /** Does nothing if the transaction has ended. */
  rollback(): void {
    if (!this.#isOpen) return
    this.#close()
    for (const participant of this.#participants) participant.rollback?.()
  }

  #close(): void {
    this.#isOpen = false
    for (const [table, { writes }] of this.#footprints) {
      for (const { stagedId } of writes.values()) if (stagedId) table.erase(stagedId)
    }
    this.#store.release(this)
  }

  #footprint(table: Table): Footprint {
    if (!this.#isOpen) throw transactionNotFound(this.id)
    let footprint = this.#footprints.get(table)
    if (!footprint) {
      const { schemaVersion } = table
      footprint = { schemaVersion, writes: new Map(), unstaged: new Set(), lockedKeys: new Set(), lockedRanges: [] }
      this.#footprints.set(table, footprint)
    }
    if (footprint.schemaVersion !== table.schemaVersion) {
      const message = 'Query invalidated on scheme/internal error during Data execution'
      throw new Failure(Status.ABORTED, { message, code: 2019 })
    }
    return footprint
  }

  /** Puts buffered writes where this transaction's SQL will see them. */
  #stage(table: Table): Footprint {
    const footprint = this.#footprint(table)
    const snapshot = this.#store.snapshotOf(this)
    for (const write of footprint.unstaged) {
      const stored = table.find(write.key, snapshot)
      if (stored) this.#hidden.add(stored.id)
      if (write.stagedId) table.erase(write.stagedId)
      write.stagedId = write.patch && table.insert(applyPatch(table, write.patch, stored?.row), -this.#number)
    }
    footprint.unstaged.clear()
    return footprint
  }

  #checkUnique(table: Table, patches: Patch[]): void {
    for (const index of table.indexes) {
      if (index.kind !== 'unique') continue
      const positions = index.columns.map((name) => table.positionOf(name))
      const indexKey = (row: Row): string => keyOf(positions.map((position) => row[position]))
      const isSame = positions.map((position, i) => `${table.columns[position].sqlName} = ?${i + 4}`).join(' AND ')
      const sql = `SELECT id FROM ${table.sqlName} WHERE ${Transaction.VISIBLE} AND ${isSame}`
      const claimed = new Set<string>()
      this.#stage(table).lockedRanges.push((row) => claimed.has(indexKey(row)))
      for (const patch of patches) {
        if (positions.every((i) => patch[i] === undefined && defaultOf(table, i) === null)) continue
        const row = this.get(table, table.keyOf(patch))!
        const cells = positions.map((position) => table.columns[position].codec.encode(row[position]))
        if (this.select(sql, cells).length > 1) throw conflict('Conflict with existing key.')
        if (!cells.includes(null)) claimed.add(indexKey(row))
      }
    }
  }

  #validate(): void {
    for (const table of this.#footprints.keys()) this.#footprint(table)
    for (const { table, key, before, after } of this.#store.changesUnseenBy(this)) {
      const footprint = this.#footprints.get(table)
      if (!footprint) continue
      const keys = this.isolation === 'snapshotReadWrite' ? footprint.writes : footprint.lockedKeys
      const isLocked = (row?: Row): boolean => row !== undefined && footprint.lockedRanges.some((covers) => covers(row))
      if (keys.has(keyOf(key)) || isLocked(before) || isLocked(after)) {
        const message = `Transaction locks invalidated. Table: \`${table.path}\``
        throw new Failure(Status.ABORTED, { message, code: 2001 })
      }
    }
    for (const participant of this.#participants) participant.validate?.()
  }

  /** Blind writes land on the latest row, not on the snapshot's. */
  #changes(): RowChange[] {
    return [...this.#footprints].flatMap(([table, { writes }]) =>
      Array.from(writes.values(), ({ key, patch }) => {
        const stored = table.find(key, this.#store.version)
        const after = patch && applyPatch(table, patch, stored?.row)
        const written = patch?.map((_, i) => i).filter((i) => patch[i] !== undefined) ?? []
        return { table, key, id: stored?.id, before: stored?.row, after, written }
      }),
    )
  }
}

export function transactionNotFound(id: string): Failure {
  return new Failure(Status.NOT_FOUND, { message: `Transaction not found: ${id}`, code: 2015 })
}
