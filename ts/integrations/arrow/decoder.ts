// Decodes the parts of a result, each in whichever format it has come.
import { DAMAGED, TOO_LARGE } from '../../../wasm/values/layout.js'
import { DecodeError } from '../../base/errors.js'
import { Fields } from '../../base/wire/fields.js'
import { DELIMITED, Reader } from '../../base/wire/reader.js'
import { Writer } from '../../base/wire/writer.js'
import { arrowKernel } from '../../kernel/arrow.js'
import { MAX_KERNEL_BYTES } from '../../kernel/kernel.js'
import type { PartDecoder } from '../../query/format.js'
import type { Batch } from '../../value/decode/batch.js'
import type { DecodeOptions } from '../../value/decode/options.js'
import type { Plan, PlanNode } from '../../value/decode/plan.js'
import { cellError } from '../../value/decode/readers.js'
import { PROBLEMS, ResultSetDecoder } from '../../value/result-set.js'
import { damaged, dataView } from './ipc/flatbuffer.js'
import {
  type ArrowArray,
  type ArrowBuffer,
  CONTINUATION,
  RECORD_BATCH,
  readBatch,
  readMessage,
  SCHEMA,
} from './ipc/message.js'
import { type Field, readFields } from './ipc/schema.js'
import { checkField, inputOf, type NodeInput } from './result-types.js'

// Fields of Ydb.ResultSet.
const COLUMNS = 1
const ROWS = 2
const TRUNCATED = 3
const FORMAT = 4
const ARROW_META = 5
const DATA = 15

/** `Ydb.ResultSet.Format` */
export const FORMAT_ARROW = 2

/** The Arrow schema that was last found to fit each plan. */
const schemas = /* @__PURE__ */ new WeakMap<Plan, { bytes: Uint8Array; fields: readonly Field[] }>()

/** An ordinary part is told by its first row, so that its others are not walked here. */
function hasRows(resultSet: Uint8Array): boolean {
  for (const reader = new Reader(resultSet); !reader.done; ) {
    const tag = reader.tag()
    if (tag === ROWS * 8 + DELIMITED) return true
    reader.skip(tag)
  }
  return false
}

/** Splits the one message that a field holds from its body. */
function openMessage(bytes: Uint8Array | undefined, kind: number) {
  const view = bytes && bytes.length >= 8 && dataView(bytes)
  if (!view || view.getInt32(0, true) !== CONTINUATION) throw damaged('a part lacks its schema or its batch')
  const start = 8 + view.getUint32(4, true)
  const message = readMessage(bytes.subarray(8, start))
  if (message.kind !== kind) throw damaged('a message is of the wrong kind')
  // Bytes to spare could be a second batch, whose rows must not be lost silently.
  if (start + message.bodyLength !== bytes.length) throw damaged('a message is not of the size that it declares')
  return { message, body: bytes.subarray(start) }
}

function isSame(a: Uint8Array, b: Uint8Array): boolean {
  let same = 0
  while (same < a.length && a[same] === b[same]) same++
  return same === a.length && same === b.length
}

function fieldsFor(plan: Plan, schema: Uint8Array | undefined): readonly Field[] {
  const known = schemas.get(plan)
  if (known && schema && isSame(known.bytes, schema)) return known.fields
  // A copy, since the fields go on reading it.
  const bytes = new Uint8Array(schema ?? [])
  const { message } = openMessage(bytes, SCHEMA)
  const fields = readFields(message.header, message.size)
  const columns = plan.nodes[0].children
  if (fields.length !== columns.length) throw damaged('its schema does not have the columns of the result set')
  for (const [index, node] of columns.entries()) checkField(node, fields[index])
  schemas.set(plan, { bytes, fields })
  return fields
}

/** Copies or inflates a buffer into the block. `scratch` has room for it as it is stored. */
function place(node: PlanNode, buffer: ArrowBuffer | undefined, scratch: number): number {
  if (!buffer) return 0
  const wasm = arrowKernel.exports
  const { bytes, size, isCompressed } = buffer
  const address = wasm.reserve(size)
  if (!address) throw cellError(node, PROBLEMS[TOO_LARGE])
  arrowKernel.bytes.set(bytes, isCompressed ? scratch : address)
  if (isCompressed && !wasm.inflate(scratch, bytes.length, address, size)) throw cellError(node, PROBLEMS[DAMAGED])
  return address
}

/** The block for a batch, as a view of Wasm memory. */
function blockOf({ nodes, bytes }: Plan, length: number, columns: readonly ArrowArray[], maxBytes: number): Uint8Array {
  const inputs: NodeInput[] = [{ length, children: columns }]
  let scratchBytes = 0
  for (const { index, children } of nodes) {
    const input = inputs[index]
    for (let i = 0; i < children.length; i++) inputs[children[i].index] = inputOf(children[i], input.children[i])
    for (const buffer of [input.validity, input.offsets, input.values]) {
      if (buffer?.isCompressed) scratchBytes = Math.max(scratchBytes, buffer.bytes.length)
    }
  }
  const wasm = arrowKernel.exports
  const plan = wasm.begin(bytes.length + scratchBytes, maxBytes)
  if (plan) arrowKernel.bytes.set(bytes, plan)
  const block = plan && wasm.openBlock(plan, nodes.length, length)
  if (!block) throw cellError(nodes[0], PROBLEMS[TOO_LARGE])
  const scratch = plan + bytes.length
  for (const node of nodes) {
    const { length: cells, validity, offsets, values, itemCount } = inputs[node.index]
    // biome-ignore format: a buffer and its size on each line
    const error = wasm.take(
      node.index, cells,
      place(node, validity, scratch), validity?.size ?? 0,
      place(node, offsets, scratch), offsets?.size ?? 0,
      place(node, values, scratch), values?.size ?? itemCount ?? 0,
    )
    if (error) throw cellError(node, PROBLEMS[error])
  }
  return arrowKernel.bytes.subarray(block, wasm.blockEnd())
}

/** Gives the same batches for Arrow parts as `ResultSetDecoder` does for ordinary ones, which it hands to that. */
export class ArrowDecoder implements PartDecoder {
  readonly #decoder: ResultSetDecoder
  readonly #raw: boolean
  /** By result set, for the parts that leave their schema out. */
  readonly #known: { plan: Plan; fields: readonly Field[] }[] = []

  constructor(options: DecodeOptions | undefined, raw: boolean, reuse: boolean) {
    this.#decoder = new ResultSetDecoder(options, raw, reuse)
    this.#raw = raw
  }

  decode(resultSet: Uint8Array, resultSetIndex: number): Batch {
    const part = hasRows(resultSet) ? undefined : new Fields(resultSet)
    if (part?.number(FORMAT) !== FORMAT_ARROW) return this.#decoder.decode(resultSet, resultSetIndex)
    if (this.#raw) throw new DecodeError('A raw() query cannot read Arrow')
    // The other decoder would copy the data for nothing, so it gets only the rest.
    const outline = new Writer().varint(TRUNCATED, part.number(TRUNCATED)).varint(FORMAT, FORMAT_ARROW)
    for (const column of part.repeated(COLUMNS)) outline.bytes(COLUMNS, column)
    try {
      return this.#decoder.decode(outline.finish(), resultSetIndex, (_, plan) => {
        const schema = new Fields(part.message(ARROW_META)).repeated(1).at(-1)
        const known = this.#known[resultSetIndex]
        const fields = !schema?.length && known?.plan === plan ? known.fields : fieldsFor(plan, schema)
        this.#known[resultSetIndex] = { plan, fields }
        const { message, body } = openMessage(part.repeated(DATA).at(-1), RECORD_BATCH)
        const { length, columns } = readBatch(message.header, body, fields, message.isOld)
        return blockOf(plan, length, columns, this.#decoder.settings.maxBytes ?? MAX_KERNEL_BYTES)
      })
    } finally {
      arrowKernel.trim()
    }
  }

  release(): void {
    this.#decoder.release()
  }
}
