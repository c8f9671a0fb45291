import type { Engine } from '../engine.js'
import { Failure, Status } from '../failure.js'

const SCHEMA_METHOD = /^((Create|Alter|Drop|Copy|Rename)(Tables?|Topic|Node)|(Make|Remove)Directory|ModifyPermissions)$/

/** The limit on schema operations that a serverless database has. */
export class SchemaQuota {
  readonly #operations: number
  readonly #periodMs: number
  #times: number[] = []

  constructor(operations: number, periodMs: number) {
    this.#operations = operations
    this.#periodMs = periodMs
  }

  /** Counts a call, if it changes the schema. */
  admit(method: string): void {
    if (SCHEMA_METHOD.test(method)) this.#consume(Status.OVERLOADED)
  }

  /** Makes each of the engine's schema statements count when it runs. */
  guard({ statements }: Engine): void {
    for (const [keywords, parse] of statements) {
      statements.set(keywords, (...source) => {
        const step = parse(...source)
        return (...context) => {
          this.#consume(Status.GENERIC_ERROR)
          return step(...context)
        }
      })
    }
  }

  #consume(status: Status): void {
    const now = Date.now()
    this.#times = this.#times.filter((time) => time > now - this.#periodMs)
    if (this.#times.length >= this.#operations) {
      throw new Failure(status, 'Request exceeded a limit on the number of schema operations, try again later.')
    }
    this.#times.push(now)
  }
}
