import { Scheme } from './scheme.js'
import { Table, type TableDefinition } from './table.js'
import { type Isolation, Transaction } from './transaction.js'
import { Versions } from './versions.js'

export type { Commit, RowChange } from './versions.js'

/** The data of one database: its scheme, its tables and their transactions. */
export class Store extends Versions {
  readonly scheme: Scheme

  constructor(database: string) {
    super()
    this.scheme = new Scheme(database)
  }

  createTable(path: string, definition: TableDefinition): Table {
    this.scheme.checkFree(this.scheme.resolve(path))
    const table = new Table(this, path, definition)
    this.scheme.add(table)
    return table
  }

  begin(isolation: Isolation = 'serializableReadWrite'): Transaction {
    return new Transaction(this, isolation)
  }

  /** Runs synchronous work in a transaction of its own. */
  transact<T>(work: (transaction: Transaction) => T): T {
    const transaction = this.begin()
    try {
      const result = work(transaction)
      transaction.commit()
      return result
    } finally {
      transaction.rollback()
    }
  }
}
