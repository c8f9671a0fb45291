import { randomUUID } from 'node:crypto'
import type { MessageInitShape } from '@bufbuild/protobuf'
import type { Any } from '@bufbuild/protobuf/wkt'
import type { OperationSchema } from '../../../ts/generated/ydb/operation_pb.js'
import { asFailure, badRequest, Failure, issuesToWire, Status } from '../failure.js'

/** The number that each kind has in an operation's id. */
const KINDS = { buildindex: 7, scriptexec: 9 }

export type Progress = 'running' | 'done' | 'cancelled' | 'failed'

export interface Job {
  kind: keyof typeof KINDS
  run(): void
  metadata(progress: Progress): Any
}

/** A job that runs after the call that started it has been answered. */
export class Operation {
  readonly id: string
  readonly job: Job
  readonly finished: Promise<void>
  progress: Progress = 'running'
  #failure?: Failure
  #resolve!: () => void

  constructor(job: Job) {
    this.id = `ydb://${job.kind}/${KINDS[job.kind]}?id=${randomUUID()}`
    this.job = job
    this.finished = new Promise((resolve) => {
      this.#resolve = resolve
    })
  }

  run(): void {
    if (this.progress !== 'running') return
    try {
      this.job.run()
      this.#finish('done')
    } catch (error) {
      const failure = asFailure(error)
      // Whatever stops a build, YDB reports it as rejected.
      this.#finish('failed', this.job.kind === 'buildindex' ? new Failure(Status.ABORTED, failure.issues[0]) : failure)
    }
  }

  cancel(): void {
    if (this.progress !== 'running') throw new Failure(Status.PRECONDITION_FAILED, 'The operation has already finished')
    this.#finish('cancelled', new Failure(Status.CANCELLED, 'The operation was cancelled'))
  }

  checkFinished(): void {
    if (this.progress === 'running') throw new Failure(Status.PRECONDITION_FAILED, 'The operation is still running')
  }

  checkSucceeded(): void {
    this.checkFinished()
    if (this.#failure) throw this.#failure
  }

  toWire(): MessageInitShape<typeof OperationSchema> {
    const ready = this.progress !== 'running'
    const failure = this.#failure
    const status = ready || this.job.kind === 'scriptexec' ? (failure?.status ?? Status.SUCCESS) : undefined
    const issues = failure && issuesToWire(failure.issues, failure.text)
    return { id: this.id, ready, status, issues, metadata: this.job.metadata(this.progress) }
  }

  #finish(progress: Progress, failure?: Failure): void {
    this.progress = progress
    this.#failure = failure
    this.#resolve()
  }
}

export class Operations {
  readonly #operations = new Map<string, Operation>()
  readonly #holds = new Set<object>()

  start(job: Job): Operation {
    const operation = new Operation(job)
    this.#operations.set(operation.id, operation)
    setImmediate(() => this.#runAll())
    return operation
  }

  /** Nothing runs until every hold has been released. */
  hold(): () => void {
    const hold = {}
    this.#holds.add(hold)
    return () => {
      this.#holds.delete(hold)
      this.#runAll()
    }
  }

  get(id: string): Operation {
    if (!/^ydb:\/\/\w+\/\d+\?/.test(id)) throw badRequest(`Invalid operation id: ${id}`)
    const operation = this.#operations.get(id)
    if (!operation) throw new Failure(Status.NOT_FOUND, `Operation not found: ${id}`)
    return operation
  }

  forget(id: string): void {
    this.get(id).checkFinished()
    this.#operations.delete(id)
  }

  /** Newest first. */
  list(kind: string): Operation[] {
    if (!Object.hasOwn(KINDS, kind) && !/^(export|import)\//.test(kind)) {
      throw new Failure(Status.UNSUPPORTED, `Unknown operation kind: ${kind}`)
    }
    return [...this.#operations.values()].filter(({ job }) => job.kind === kind).reverse()
  }

  #runAll(): void {
    if (this.#holds.size === 0) for (const operation of this.#operations.values()) operation.run()
  }
}
