import { brand } from '../../base/brand.js'

/** Kysely was asked for something that YDB cannot do. No request was sent. */
export class UnsupportedError extends Error {
  override readonly name = 'UnsupportedError'

  static {
    brand(UnsupportedError, 'UnsupportedError')
  }

  /** @internal */
  constructor(feature: string, advice?: string) {
    super(`YDB does not support ${feature}${advice ? `; ${advice}` : ''}`)
  }
}

/** What to call a clause when refusing it, and what to do instead. */
export type Refusal = readonly [feature: string, advice?: string]

/** Throws if the node has one of these clauses. */
export function refuse<Node extends object>(node: Node, clauses: { readonly [Key in keyof Node]?: Refusal }): void {
  for (const key in clauses) {
    const clause = node[key]
    if (Array.isArray(clause) ? clause.length > 0 : clause) throw new UnsupportedError(...(clauses[key] as Refusal))
  }
}
