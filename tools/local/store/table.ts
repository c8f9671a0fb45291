import { badRequest, Failure, queryError, Status } from '../failure.js'
import { type Datum, fit, isPrimitive, type Row, required, typeName } from '../values/types.js'
import { type Cell, type CellCodec, cellCodec } from './cells.js'
import { type ColumnDefinition, checkOptions, type TableOptions, type TableShape } from './options.js'
import type { Entry, Scheme } from './scheme.js'
import type { Sqlite } from './sqlite.js'

export type { ColumnDefinition }

/** What a table needs of the database that holds it. */
interface Storage {
  sqlite: Sqlite
  scheme: Scheme
  nextId(): number
}

export interface IndexDefinition {
  name: string
  columns: string[]
  cover: string[]
  kind: 'sync' | 'async' | 'unique'
  /** Of a vector index: the function by which a search orders, such as `Knn::CosineDistance`. */
  metric?: string
}

export interface TableDefinition extends TableShape {
  indexes: IndexDefinition[]
  options: TableOptions
}

export interface Column extends ColumnDefinition {
  sqlName: string
  codec: CellCodec
  /** The last number that a Serial column gave out. */
  sequence: bigint
}

/** The version at which a current row dies. */
const NEVER = Number.MAX_SAFE_INTEGER
const NOT_KEYS = ['Float', 'Double', 'Json', 'JsonDocument', 'Yson', 'Pg']

/**
 * A table's schema and rows. SQLite holds every version of a row that some transaction can see: `born` and `died`
 * are commit versions, and a row that a transaction has staged for its own reads is born at minus its number.
 */
export class Table implements Entry, TableDefinition {
  readonly kind = 'table'
  path: string
  columns: Column[] = []
  readonly primaryKey: string[]
  indexes: IndexDefinition[] = []
  options: TableOptions
  /** Grows when the table is altered or dropped, which aborts the transactions that have used it. */
  schemaVersion = 0
  readonly sqlName: string
  readonly dropListeners = new Set<() => void>()
  readonly #store: Storage
  readonly #sqlIndexes = new Map<string, string>()
  #keyPositions: number[] = []
  #findSql = ''
  #insertSql = ''

  /** Use `Store.createTable`. */
  constructor(store: Storage, path: string, definition: TableDefinition) {
    this.#store = store
    this.path = path
    this.primaryKey = definition.primaryKey
    this.options = definition.options
    this.sqlName = `t${store.nextId()}`
    for (const column of definition.columns) this.columns.push(this.#checkColumn(column))
    if (this.primaryKey.length === 0) throw queryError('Primary key is required for ydb tables.')
    const key = this.#checkKey(this.primaryKey)
    checkOptions(this.options, this)
    store.sqlite.exec(`CREATE TABLE ${this.sqlName} (id INTEGER PRIMARY KEY, born, died, ${sqlNames(this.columns)});
      CREATE INDEX ${this.sqlName}_key ON ${this.sqlName} (${sqlNames(key)})`)
    this.#changed()
    try {
      for (const index of definition.indexes) this.addIndex(index)
    } catch (error) {
      this.dispose()
      throw error
    }
  }

  /** The position of a column in a row; -1 if there is none. */
  positionOf(name: string): number {
    return this.columns.findIndex((column) => column.name === name)
  }

  keyOf(row: readonly (Datum | undefined)[]): Row {
    return this.#keyPositions.map((position) => row[position] ?? null)
  }

  /** Gives a new row the values that must be known when it is written: Serial numbers and defaults in the key. */
  fillGenerated(row: (Datum | undefined)[]): void {
    for (const [i, column] of this.columns.entries()) {
      if (row[i] !== undefined) continue
      if (column.isSerial) {
        row[i] = fit(column.type, ++column.sequence)
        if (row[i] === null) throw new Failure(Status.SCHEME_ERROR, `The sequence of ${column.name} has no values left`)
      } else if (this.#keyPositions.includes(i)) row[i] = column.defaultValue
    }
  }

  addColumn(definition: ColumnDefinition): void {
    const column = this.#checkColumn(definition)
    if (column.isSerial) throw queryError('Column addition with serial data type is unsupported')
    if (column.type.kind !== 'Optional' && column.type.kind !== 'Pg' && column.defaultValue === undefined) {
      throw new Failure(Status.BAD_REQUEST, `Cannot add not null column without default value: ${column.name}`)
    }
    this.#store.sqlite.exec(`ALTER TABLE ${this.sqlName} ADD ${column.sqlName}`)
    const cell = column.codec.encode(column.defaultValue ?? null)
    this.#store.sqlite.run(`UPDATE ${this.sqlName} SET ${column.sqlName} = ?`, [cell])
    this.columns = [...this.columns, column]
    this.#changed()
  }

  configure(options: TableOptions): void {
    checkOptions(options, this)
    this.options = options
  }

  /** Throws unless a column could be dropped from the table once it has these options. */
  checkDroppable(name: string, { ttl } = this.options): void {
    this.#column(name)
    if (ttl?.mode.value?.columnName === name) {
      throw new Failure(Status.BAD_REQUEST, `Can't drop TTL column: '${name}', disable TTL first`)
    }
    if (this.primaryKey.includes(name)) throw new Failure(Status.BAD_REQUEST, `Can't drop key column: '${name}'`)
    if (this.indexes.some((index) => [...index.columns, ...index.cover].includes(name))) {
      throw new Failure(
        Status.PRECONDITION_FAILED,
        `Impossible drop column because table has an index with that column: ${name}`,
      )
    }
  }

  dropColumn(name: string): void {
    this.checkDroppable(name)
    const column = this.#column(name)
    this.#store.sqlite.exec(`ALTER TABLE ${this.sqlName} DROP ${column.sqlName}`)
    this.columns = this.columns.filter((other) => other !== column)
    this.#changed()
  }

  /** Throws unless the index can be added to a table that exists. */
  checkIndex(index: IndexDefinition): void {
    this.#indexKey(index)
    if (index.kind === 'unique')
      throw badRequest('Failed item check: Adding a unique index to an existing table is disabled')
  }

  addIndex(index: IndexDefinition): void {
    const key = this.#indexKey(index)
    const sqlName = `i${this.#store.nextId()}`
    this.#store.sqlite.exec(`CREATE INDEX ${sqlName} ON ${this.sqlName} (${sqlNames(key)})`)
    this.#sqlIndexes.set(index.name, sqlName)
    this.indexes.push(index)
    this.#changed()
  }

  dropIndex(name: string): void {
    if (!this.#sqlIndexes.has(name)) throw new Failure(Status.SCHEME_ERROR, `Index ${name} does not exist`)
    this.#store.sqlite.exec(`DROP INDEX ${this.#sqlIndexes.get(name)}`)
    this.#sqlIndexes.delete(name)
    this.indexes = this.indexes.filter((index) => index.name !== name)
    this.#changed()
  }

  dispose(): void {
    this.#store.sqlite.exec(`DROP TABLE ${this.sqlName}`)
    this.schemaVersion = Number.NaN
    for (const listener of this.dropListeners) listener()
  }

  /** The committed row with this key as of a version, and its id in SQLite. */
  find(key: Row, version: number): { id: number; row: Row } | undefined {
    const cells = this.#keyPositions.map((position, i) => this.columns[position].codec.encode(key[i]))
    const [found] = this.#store.sqlite.query(this.#findSql, [version, ...cells])
    return found && { id: found.at(-1) as number, row: this.decode(found) }
  }

  decode(cells: Cell[]): Row {
    return this.columns.map((column, i) => column.codec.decode(cells[i]))
  }

  /** Stores a version of a row and gives its id. */
  insert(row: Row, born: number): number {
    const id = this.#store.nextId()
    this.#store.sqlite.run(this.#insertSql, [id, born, ...this.columns.map((column, i) => column.codec.encode(row[i]))])
    return id
  }

  retire(id: number, version: number): void {
    this.#store.sqlite.run(`UPDATE ${this.sqlName} SET died = ? WHERE id = ?`, [version, id])
  }

  erase(id: number): void {
    if (!Number.isNaN(this.schemaVersion)) this.#store.sqlite.run(`DELETE FROM ${this.sqlName} WHERE id = ?`, [id])
  }

  #changed(): void {
    this.schemaVersion++
    this.#store.scheme.version++
    this.#keyPositions = this.primaryKey.map((name) => this.positionOf(name))
    const names = sqlNames(this.columns)
    const isKey = this.#keyPositions.map((position, i) => `${this.columns[position].sqlName} IS ?${i + 2}`)
    this.#findSql = `SELECT ${names}, id FROM ${this.sqlName} INDEXED BY ${this.sqlName}_key
      WHERE born BETWEEN 0 AND ?1 AND died > ?1 AND ${isKey.join(' AND ')}`
    const places = this.columns.map(() => '?')
    this.#insertSql = `INSERT INTO ${this.sqlName} (id, born, died, ${names}) VALUES (?, ?, ${NEVER}, ${places})`
  }

  #column(name: string): Column {
    const column = this.columns[this.positionOf(name)]
    if (!column) throw queryError(`Column ${name} does not exist in the table ${this.path}`)
    return column
  }

  #checkColumn(column: ColumnDefinition): Column {
    const { kind } = required(column.type)
    if (!(isPrimitive(kind) || kind === 'Decimal' || kind === 'Pg') || kind.startsWith('Tz')) {
      throw queryError(`Invalid type for column ${column.name}: ${typeName(required(column.type))} cannot be stored`)
    }
    if (this.positionOf(column.name) >= 0) throw queryError(`Duplicate column: ${column.name}`)
    if (!column.name || column.name.length > 255) throw queryError(`Invalid name for column '${column.name}'`)
    if (this.columns.length >= 200) throw queryError('Too many columns, the limit is 200')
    return { sequence: 0n, ...column, sqlName: `c${this.#store.nextId()}`, codec: cellCodec(column.type) }
  }

  #indexKey({ name, columns, cover, metric }: IndexDefinition): Column[] {
    if (!name || columns.length === 0) throw badRequest('An index needs a name and columns')
    if (this.#sqlIndexes.has(name)) throw new Failure(Status.SCHEME_ERROR, `Index ${name} already exists`)
    if (this.indexes.length >= 20) throw queryError('Too many indexes, the limit is 20')
    const key = this.#checkKey(columns)
    if (metric && required(key.at(-1)!.type).kind !== 'String') throw badRequest('A vector column must be a String')
    if (!metric && `${columns}` === `${this.primaryKey}`) throw badRequest("index keys shouldn't be table keys")
    const taken = new Set([...this.primaryKey, ...(metric ? [] : columns)])
    for (const covered of cover) {
      if (taken.has(this.#column(covered).name)) {
        throw badRequest(`the same column can't be used as key and data column for one index, for example ${covered}`)
      }
      taken.add(covered)
    }
    return key
  }

  #checkKey(names: string[]): Column[] {
    if (names.length > 20) throw queryError('Too many key columns, the limit is 20')
    if (new Set(names).size < names.length) throw queryError(`Duplicate column in the key (${names.join(', ')})`)
    return names.map((name) => {
      const column = this.#column(name)
      const { kind } = required(column.type)
      if (NOT_KEYS.includes(kind)) throw new Failure(Status.SCHEME_ERROR, `Column ${name} has wrong key type ${kind}`)
      return column
    })
  }
}

export const sqlNames = (columns: Column[]): string => columns.map((column) => column.sqlName).join(', ')
