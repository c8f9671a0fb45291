import type { Row } from '../values/types.js'
import type { Expr, Input, Run } from './expr.js'
import { type BoundSource, load } from './scope.js'

export interface Lock {
  /** How the plan names the read. */
  operation: string
  covers(run: Run, row: Row): boolean
}

const inputsOf = (columns: Expr[]): Input[] => columns.map(({ inputs }) => inputs[0])

/**
 * The server locks the key ranges that it reads. Here that is every row, present or future, that passes the
 * conditions which mention only the key; with no such condition, the whole table. A table that is joined by its
 * key to computed rows in `first` is looked up, so only the keys that those rows name are locked.
 */
export function lockFor(source: BoundSource, first: BoundSource, where: Expr[]): Lock {
  const keys = inputsOf(source.columns.filter(({ name }) => source.keyNames.includes(name)))
  const usesKeyAnd =
    (others: Input[]) =>
    ({ inputs }: Expr): boolean =>
      inputs.some((input) => keys.includes(input)) &&
      inputs.every((input) => keys.includes(input) || others.includes(input))
  const filters = source.isPadded ? [] : where.filter(usesKeyAnd([]))
  const lookups = first.relation && !first.isPadded ? source.joinedOn.filter(usesKeyAnd(inputsOf(first.columns))) : []

  const covers = (run: Run, row: Row): boolean => {
    const holds = (condition: Expr): boolean => condition.evaluate(run) === true
    const isLookedUpBy = (other: Row): boolean => {
      load(first, other)
      return lookups.every(holds)
    }
    try {
      load(source, row)
      return filters.every(holds) && (lookups.length === 0 || first.relation!.rows(run).some(isLookedUpBy))
    } catch {
      // The condition cannot be decided for this row, so the row may matter.
      return true
    }
  }
  const isPinned = (name: string): boolean =>
    filters.some(({ pins }) => pins === source.columns.find((column) => column.name === name)!.inputs[0])
  const isPoint = (source.index?.columns ?? source.keyNames).every(isPinned)
  const scan = filters.length > 0 ? 'TableRangeScan' : 'TableFullScan'
  return { operation: lookups.length > 0 ? 'TableLookup' : isPoint ? 'TablePointLookup' : scan, covers }
}
