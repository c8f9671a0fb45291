/** A fault that is in place. */
export interface InjectedFault {
  /** How many calls it has hit. */
  readonly hits: number
  remove(): void
}
