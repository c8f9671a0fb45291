// YQL that Kysely has no method for. It travels through plugins as a modifier, which the compiler takes out again.
import {
  type ControlledTransaction,
  type Expression,
  type InsertQueryBuilder,
  type InsertResult,
  type Kysely,
  type OperationNode,
  RawNode,
  sql,
  type Transaction,
} from 'kysely'

export const UPSERT = '/* upsert */'
export const VIEW = '/* view */'

export function isMarker(node: OperationNode | undefined, marker: string): node is RawNode {
  return node !== undefined && RawNode.is(node) && node.sqlFragments[0] === marker
}

/** Like `db.insertInto`, but a row whose key exists is updated. Columns that are left out keep their values. */
export function upsertInto<DB, Table extends keyof DB & string>(
  // TypeScript infers the wrong `DB` from a subclass that is not named.
  db: Kysely<DB> | Transaction<DB> | ControlledTransaction<DB>,
  table: Table,
): InsertQueryBuilder<DB, Table, InsertResult> {
  return db.insertInto(table).modifyEnd(sql.raw(UPSERT))
}

/** Reads the first table of a select through a secondary index: `selectFrom('users').modifyFront(viaIndex('by_email'))`. */
export function viaIndex(index: string): Expression<unknown> {
  return sql`/* view */${sql.id(index)}`
}
