import {
  DAMAGED,
  NODE_BYTES,
  NOT_UTF8,
  OUT_OF_RANGE,
  REPORT_FORMAT,
  REPORT_HASH,
  REPORT_LENGTH,
  REPORT_NODE,
  REPORT_ROW,
  REPORT_START,
  REPORT_TRUNCATED,
  TOO_LARGE,
  WRONG_COUNT,
  WRONG_FIELD,
} from '../../wasm/values/layout.js'
import { isBytes } from '../base/bytes.js'
import { DecodeError } from '../base/errors.js'
import { MAX_ARENA_BYTES, readReport, valuesKernel } from '../kernel/values.js'
import { BoundedCache } from './cache.js'
import { Batch } from './decode/batch.js'
import { Block } from './decode/block.js'
import { BatchMemory } from './decode/memory.js'
import { type DecodeOptions, type DecodeSettings, resolveDecodeOptions } from './decode/options.js'
import { compilePlan, type Plan } from './decode/plan.js'
import { cellError } from './decode/readers.js'

/** What each error code of the kernel says about a result set or a value. */
export const PROBLEMS: Readonly<Record<number, string>> = {
  [DAMAGED]: 'is cut or damaged',
  [WRONG_FIELD]: 'has the content of another type',
  [OUT_OF_RANGE]: 'is out of range',
  [WRONG_COUNT]: 'has too few or too many items',
  [NOT_UTF8]: 'is not UTF-8',
  [TOO_LARGE]: 'needs more memory than decode.maxBytes allows',
}
const FORMAT_VALUE = 1
/** About what a plan keeps alive, with its row builders: in all, and for each node. */
const PLAN_BYTES = 3000
const PLAN_NODE_BYTES = 1600

/** By the hash of their schemas. The plans that leave cells as bytes have the negative keys. */
const plans = /* @__PURE__ */ new BoundedCache<number, { plan: Plan; words: Int32Array }>(2 ** 23)

/** One Bool column and no rows. */
const SPECIMEN = [0x0a, 4, 0x12, 2, 0x08, 6]
let specimens: unknown[] | undefined

/**
 * When a full garbage collection finds no instance of a class, V8 drops its shape and all the optimized code that has
 * met it, and the next thousands of calls run many times slower. So one of each short-lived class stays alive.
 */
function keepSpecimens(): void {
  specimens = []
  const decoder = new ResultSetDecoder()
  const batch = decoder.decode(new Uint8Array(SPECIMEN))
  specimens.push(decoder, batch, batch.column(0)[Symbol.iterator]())
}

function failure(error: number): DecodeError {
  return new DecodeError(`Cannot decode a result set: it ${PROBLEMS[error]}`)
}

/** The plan for the schema that the kernel has just reported. */
function reportedPlan(report: Int32Array, raw: boolean): Plan {
  const memory = valuesKernel.bytes
  const start = report[REPORT_START]
  const length = report[REPORT_LENGTH]
  const key = raw ? ~report[REPORT_HASH] : report[REPORT_HASH]
  const known = plans.get(key)
  // The kernel pads the schema with zeros, which no field starts with.
  const words = new Int32Array(memory.buffer, start, (length + 3) >> 2)
  if (known?.words.length === words.length) {
    let same = 0
    while (same < words.length && known.words[same] === words[same]) same++
    if (same === words.length) return known.plan
  }
  const plan = compilePlan(memory.slice(start, start + length), raw)
  plans.set(key, { plan, words: words.slice() }, PLAN_BYTES + PLAN_NODE_BYTES * plan.nodes.length + 6 * length)
  return plan
}

/** Decodes the result set that the kernel has just scanned. Gives a view of Wasm memory. */
function decodeRows(start: number, end: number, plan: Plan): Uint8Array {
  const wasm = valuesKernel.exports
  const planStart = wasm.reserve(plan.bytes.length)
  if (!planStart) throw failure(TOO_LARGE)
  valuesKernel.bytes.set(plan.bytes, planStart)
  const error = wasm.decode(start, end, planStart, plan.nodes.length)
  const report = readReport()
  if (error) {
    const row = report[REPORT_ROW] < 0 ? '' : ` (row ${report[REPORT_ROW]} of its batch)`
    throw cellError(plan.nodes[(report[REPORT_NODE] - planStart) / NODE_BYTES], PROBLEMS[error] + row)
  }
  return valuesKernel.bytes.subarray(report[REPORT_START], report[REPORT_START] + report[REPORT_LENGTH])
}

/**
 * Decodes a `Ydb.ResultSet` in another format to the kernel's output for `plan` (see wasm/values/layout.ts). The
 * result is copied at once, so it may be a view of Wasm memory.
 */
export type FormatReader = (resultSet: Uint8Array, plan: Plan) => Uint8Array

/** Decodes the `Ydb.ResultSet` messages of one stream. A part without columns has those of the part before it. */
export class ResultSetDecoder {
  readonly settings: DecodeSettings
  readonly #raw: boolean
  readonly #reuse: boolean
  readonly #plans: Plan[] = []
  #lent: BatchMemory | undefined

  /**
   * With `raw`, each cell is read as the undecoded bytes of its `Ydb.Value`. With `reuse`, a batch lasts until the next
   * `decode` or `release`, though the rows made from it last for ever.
   */
  constructor(options?: DecodeOptions, raw = false, reuse = false) {
    this.settings = resolveDecodeOptions(options)
    this.#raw = raw
    this.#reuse = reuse
  }

  /** The batch keeps no reference to `bytes`. A part that is not in the VALUE format goes to `other`. */
  decode<Row = Record<string, unknown>>(bytes: Uint8Array, resultSetIndex = 0, other?: FormatReader): Batch<Row> {
    if (!specimens) keepSpecimens()
    this.release()
    try {
      return this.#decode(bytes, resultSetIndex, other)
    } finally {
      valuesKernel.trim()
    }
  }

  /** With `reuse`, ends the last batch and gives its memory back. It may be called at any time, and again. */
  release(): void {
    this.#lent?.release()
    this.#lent = undefined
  }

  #decode<Row>(bytes: Uint8Array, resultSetIndex: number, other: FormatReader | undefined): Batch<Row> {
    const wasm = valuesKernel.exports
    const { maxBytes = MAX_ARENA_BYTES } = this.settings
    const start = bytes.length < maxBytes ? wasm.begin(bytes.length) : 0
    if (!start) throw failure(TOO_LARGE)
    wasm.setLimit(maxBytes)
    const end = start + bytes.length
    valuesKernel.bytes.set(bytes, start)
    const scanError = wasm.scan(start, end)
    if (scanError) throw failure(scanError)

    const report = readReport()
    const isValues = report[REPORT_FORMAT] >>> 0 <= FORMAT_VALUE
    if (!isValues && !other) throw new DecodeError('Only the VALUE result format is supported')
    const truncated = report[REPORT_TRUNCATED] === 1
    const plan = (report[REPORT_LENGTH] === 0 && this.#plans[resultSetIndex]) || reportedPlan(report, this.#raw)
    this.#plans[resultSetIndex] = plan

    const memory = new BatchMemory(isValues ? decodeRows(start, end, plan) : other!(bytes, plan), this.#reuse)
    if (this.#reuse) this.#lent = memory
    return new Batch(plan, new Block(memory, this.settings), resultSetIndex, truncated)
  }
}

/** Decodes the bytes of one `Ydb.ResultSet`. Throws `DecodeError` if they are damaged or contradict their types. */
export function decodeResultSet<Row = Record<string, unknown>>(bytes: Uint8Array, options?: DecodeOptions): Batch<Row> {
  if (!isBytes(bytes)) throw new TypeError('decodeResultSet takes a Uint8Array')
  return new ResultSetDecoder(options).decode(bytes)
}
