import { Writer } from '../base/wire/writer.js'

/** The modes in which a transaction can stay open across statements. */
export type TransactionIsolation = 'serializableReadWrite' | 'snapshotReadOnly' | 'snapshotReadWrite'

/** The mode of a single query. With `'implicit'` the server chooses, which is the only way to run DDL. */
export type Isolation = TransactionIsolation | 'onlineReadOnly' | 'staleReadOnly' | 'implicit'

/** In the order of their fields in `TransactionSettings`, which the Query and Table services number alike. */
const MODES = ['serializableReadWrite', 'onlineReadOnly', 'staleReadOnly', 'snapshotReadOnly', 'snapshotReadWrite']

export function transactionSettings(isolation: Exclude<Isolation, 'implicit'>, allowInconsistentReads = false): Writer {
  const field = MODES.indexOf(isolation) + 1
  if (field === 0) throw new TypeError(`Unknown isolation "${isolation}"; the modes are ${MODES.join(', ')}`)
  const mode = new Writer()
  if (isolation === 'onlineReadOnly' && allowInconsistentReads) mode.varint(1, true)
  return new Writer().message(field, mode)
}

/** A `TransactionControl` that continues the transaction with this id, or begins one with these settings. */
export function transactionControl(transaction: string | Writer, commit: boolean): Writer {
  const control = new Writer()
  if (typeof transaction === 'string') control.string(1, transaction)
  else control.message(2, transaction)
  return commit ? control.varint(10, true) : control
}
