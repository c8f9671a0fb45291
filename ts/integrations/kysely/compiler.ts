// The last layer of the compiler: schema statements.
import {
  type AddIndexNode,
  type AlterColumnNode,
  type AlterTableNode,
  type ColumnDefinitionNode,
  type CreateIndexNode,
  type CreateSchemaNode,
  type CreateTableNode,
  type CreateViewNode,
  type DropIndexNode,
  type DropSchemaNode,
  type DropTableNode,
  type DropViewNode,
  type OperationNode,
  PrimaryKeyConstraintNode,
  type QueryId,
  type RootOperationNode,
  UniqueConstraintNode,
  ValueNode,
} from 'kysely'
import { quoteIdentifier } from '../../yql/quote.js'
import { clause } from './from-compiler.js'
import { typedLiteralOf } from './literals.js'
import { referenceOf } from './nodes.js'
import type { Plan, PlannedQuery, Tables } from './plan.js'
import { refuse, UnsupportedError } from './unsupported.js'
import { WriteCompiler } from './write-compiler.js'

const SERIALS: Readonly<Record<string, string>> = { int16: 'SmallSerial', int32: 'Serial', int64: 'BigSerial' }
const CASCADE = { cascade: ['CASCADE'] } as const
const NULLS = { nullsNotDistinct: ['NULLS NOT DISTINCT'] } as const
const DEFERRABLE = { deferrable: ['deferred constraints'], initiallyDeferred: ['deferred constraints'] } as const

const nameOf = (column: OperationNode): string => referenceOf(column)?.name ?? ''

export class YdbQueryCompiler extends WriteCompiler {
  override compileQuery(node: RootOperationNode, queryId: QueryId, tables?: Tables): PlannedQuery {
    if (/^(Create|Alter|Drop)TypeNode$/.test(node.kind)) throw new UnsupportedError('user-defined types')
    const compiled = super.compileQuery(node, queryId, tables)
    this.plan.changesSchema = /^(Create|Alter|Drop)/.test(node.kind)
    return compiled
  }

  protected override visitCreateTable(node: CreateTableNode & { readonly indexes?: readonly AddIndexNode[] }): void {
    refuse(node, { onCommit: ['ON COMMIT'], selectQuery: ['CREATE TABLE AS without a key', 'write it with sql``'] })
    const { columns, constraints = [], indexes = [], frontModifiers = [], endModifiers = [] } = node
    const keys = constraints.filter(PrimaryKeyConstraintNode.is)
    const marked = columns.filter(({ primaryKey }) => primaryKey).map(({ column }) => column)
    if (keys.length + Math.min(marked.length, 1) !== 1) {
      throw new UnsupportedError(
        'a table without exactly one primary key',
        'use primaryKey() or addPrimaryKeyConstraint()',
      )
    }
    for (const constraint of keys) refuse(constraint, DEFERRABLE)
    const key = (keys[0]?.columns ?? marked).map(nameOf)
    // YDB refuses an index on just the key, which is unique anyway.
    const isKey = (some: readonly OperationNode[]): boolean => `${some.map(nameOf)}` === `${key}`
    const entries = [
      // As in SQL, a key is never NULL.
      ...columns.map((column) => this.#column(column, key.includes(nameOf(column.column)))),
      ...columns
        .filter(({ unique, column }) => unique && !isKey([column]))
        .map(({ column }) => this.#index(undefined, [column], true)),
      ...constraints
        .filter((each) => !PrimaryKeyConstraintNode.is(each) && !(UniqueConstraintNode.is(each) && isKey(each.columns)))
        .map((each) => this.textOf(each)),
      ...indexes.map((index) => this.#namedIndex(index)),
      `primary key (${key.map(quoteIdentifier).join(', ')})`,
    ]
    const words = [
      'create',
      this.listOf(frontModifiers, ' '),
      node.temporary && 'temporary',
      'table',
      node.ifNotExists && 'if not exists',
      `${this.textOf(node.table)} (${entries.join(', ')})`,
      this.listOf(endModifiers, ' '),
    ]
    this.append(words.filter(Boolean).join(' '))
  }

  protected override visitColumnDefinition(node: ColumnDefinitionNode): void {
    refuse(node, {
      primaryKey: ['changing the primary key'],
      unique: ['UNIQUE on an added column', 'most servers make a unique index only with its table'],
    })
    this.append(this.#column(node, false))
  }

  #column(node: ColumnDefinitionNode, isKey: boolean): string {
    refuse(node, {
      ...NULLS,
      references: ['foreign keys'],
      check: ['CHECK constraints'],
      ifNotExists: ['ADD COLUMN IF NOT EXISTS'],
    })
    if (node.generated?.expression) throw new UnsupportedError('computed columns')
    let type = this.textOf(node.dataType)
    if (node.unsigned) {
      if (!/^u?int\d+$/i.test(type)) throw new UnsupportedError(`an unsigned ${type}`)
      type = type.replace(/^int/i, 'Uint')
    }
    if ((node.autoIncrement || node.identity || node.generated) && !/serial/i.test(type)) {
      const serial = SERIALS[type.toLowerCase()]
      if (!serial) throw new UnsupportedError(`an auto-incrementing ${type}`, 'use smallint, integer or bigint')
      type = serial
    }
    const fallback = node.defaultTo?.defaultValue
    const words = [
      this.textOf(node.column),
      type,
      this.listOf(node.frontModifiers ?? [], ' '),
      (node.notNull || isKey) && 'not null',
      fallback && `default ${ValueNode.is(fallback) ? typedLiteralOf(fallback.value, type) : this.textOf(fallback)}`,
      this.listOf(node.endModifiers ?? [], ' '),
    ]
    return words.filter(Boolean).join(' ')
  }

  #index(name: OperationNode | undefined, columns: readonly OperationNode[], isUnique = false): string {
    if (columns.length === 0 || columns.some((column) => !referenceOf(column))) {
      throw new UnsupportedError('an index on anything but a list of columns')
    }
    const label = name ? this.textOf(name) : quoteIdentifier(`${columns.map(nameOf).join('_')}_unique`)
    // Without SYNC, servers before mid-2025 silently make an index that is not unique.
    return `index ${label} global ${isUnique ? 'unique sync ' : ''}on (${this.listOf(columns)})`
  }

  protected override visitUniqueConstraint(node: UniqueConstraintNode): void {
    refuse(node, { ...NULLS, ...DEFERRABLE })
    this.append(this.#index(node.name, node.columns, true))
  }

  #namedIndex(node: AddIndexNode | CreateIndexNode): string {
    refuse(node, {
      using: ['index methods', 'write ALTER TABLE with sql``'],
      ifNotExists: ['IF NOT EXISTS for an index'],
    })
    return this.#index(node.name, node.columns ?? [], node.unique)
  }

  protected override visitAddIndex(node: AddIndexNode | CreateIndexNode): void {
    this.append(`add ${this.#namedIndex(node)}`)
  }

  protected override visitCreateIndex(node: CreateIndexNode): void {
    refuse(node, { ...NULLS, where: ['partial indexes'] })
    this.#alterForIndex(node.table)
    this.visitAddIndex(node)
  }

  protected override visitDropIndex(node: DropIndexNode): void {
    refuse(node, { ...CASCADE, ifExists: ['IF EXISTS for an index'] })
    if (this.parentNode === undefined) this.#alterForIndex(node.table)
    this.append(`drop index ${this.textOf(node.name.identifier)}`)
  }

  #alterForIndex(table: OperationNode | undefined): void {
    if (!table) throw new UnsupportedError('an index apart from its table', 'name the table with on()')
    this.append(`alter table ${this.textOf(table)} `)
  }

  protected override visitAlterTable(node: AlterTableNode): void {
    refuse(node, {
      dropConstraint: ['named constraints', 'a unique constraint is an index: use dropIndex()'],
      renameConstraint: ['named constraints'],
    })
    const { setSchema, table } = node
    const directory = setSchema ?? node.renameTo?.table.schema ?? table.table.schema
    const name = node.renameTo?.table.identifier ?? (setSchema && table.table.identifier)
    if (!name) super.visitAlterTable(node)
    else {
      const path = directory ? `${directory.name}/${name.name}` : name.name
      this.append(`alter table ${this.textOf(table)} rename to ${quoteIdentifier(path)}`)
    }
  }

  protected override visitAlterColumn(node: AlterColumnNode): void {
    refuse(node, { dataType: ["changing a column's type"] })
    super.visitAlterColumn(node)
  }

  protected override visitDropTable(node: DropTableNode): void {
    refuse(node, CASCADE)
    super.visitDropTable(node)
  }

  protected override visitCreateView(node: CreateViewNode): void {
    refuse(node, {
      materialized: ['materialized views'],
      temporary: ['temporary views'],
      orReplace: ['CREATE OR REPLACE VIEW'],
      columns: ['a list of columns for a view', 'give the selections aliases'],
    })
    const query = clause('as', node.as && this.textOf(node.as))
    if (this.preamble) throw new UnsupportedError('WITH in a view', 'use a subquery')
    const name = (node.ifNotExists ? 'if not exists ' : '') + this.textOf(node.name)
    this.append(`create view ${name} with (security_invoker = true)${query}`)
  }

  protected override visitDropView(node: DropViewNode): void {
    refuse(node, { ...CASCADE, materialized: ['materialized views'] })
    super.visitDropView(node)
  }

  protected override visitCreateSchema({ schema, ifNotExists = false }: CreateSchemaNode): void {
    this.#directory({ action: 'create', path: schema.name, isLenient: ifNotExists })
  }

  protected override visitDropSchema(node: DropSchemaNode): void {
    refuse(node, CASCADE)
    this.#directory({ action: 'drop', path: node.schema.name, isLenient: node.ifExists ?? false })
  }

  #directory(directory: NonNullable<Plan['directory']>): void {
    this.plan.directory = directory
    this.append(`-- ${directory.action} the directory ${quoteIdentifier(directory.path)}`)
  }

  protected override visitPrimaryKeyConstraint(): void {
    throw new UnsupportedError('changing the primary key')
  }

  protected override visitForeignKeyConstraint(): void {
    throw new UnsupportedError('foreign keys')
  }

  protected override visitCheckConstraint(): void {
    throw new UnsupportedError('CHECK constraints')
  }

  protected override visitRenameColumn(): void {
    throw new UnsupportedError('renaming a column', 'add a column, copy the values and drop the old one')
  }

  protected override visitModifyColumn(): void {
    throw new UnsupportedError('MODIFY COLUMN')
  }

  protected override visitRefreshMaterializedView(): void {
    throw new UnsupportedError('materialized views')
  }
}
