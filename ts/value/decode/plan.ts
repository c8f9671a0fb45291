// Compiles the columns of a result set into the plan that drives the kernel. See wasm/values/plan.ts.
import {
  NODE_BYTE_STRING,
  NODE_BYTES,
  NODE_DECIMAL,
  NODE_DICT,
  NODE_EMPTY,
  NODE_FIXED,
  NODE_LIST,
  NODE_RAW,
  NODE_TUPLE,
  NODE_UUID,
  NODE_VARIANT,
  TAG_BOOL,
  TAG_ITEM,
  TAG_LOW,
  TAG_NESTED,
  TAG_TEXT,
} from '../../../wasm/values/layout.js'
import { type PrimitiveInfo, primitiveInfo } from '../catalog.js'
import { childrenOf, contentOf, optionalDepth, TupleType, type Type, TypeKind } from '../type.js'
import { type ColumnInfo, readColumns } from '../type-wire.js'
import type { RowFactory } from './rows.js'

export interface PlanNode {
  readonly index: number
  /** The name of the column that the node is, or is inside. */
  readonly column: string
  readonly type: Type
  /** The type under any Optional and Tagged layers. Undefined if cells are left as bytes. */
  readonly content: ReturnType<typeof contentOf> | undefined
  readonly info: PrimitiveInfo | undefined
  /** How many levels of NULL a cell has. */
  readonly optionals: number
  readonly children: PlanNode[]
  objectFactory: RowFactory | undefined
  arrayFactory: RowFactory | undefined
}

export interface Plan {
  readonly columns: readonly ColumnInfo[]
  readonly names: readonly string[]
  /** Node 0 is the row. */
  readonly nodes: readonly PlanNode[]
  readonly bytes: Uint8Array
}

function layoutOf({ content, info }: PlanNode): [kind: number, tag: number, slotWidth: number] {
  if (info) {
    if (!info.width) return [NODE_BYTE_STRING, info.tag, 8]
    return [info.tag === TAG_LOW ? NODE_UUID : NODE_FIXED, info.tag, info.width]
  }
  switch (content?.kind) {
    case undefined:
      return [NODE_RAW, 0, 8]
    case TypeKind.DECIMAL:
      return [NODE_DECIMAL, TAG_LOW, 16]
    case TypeKind.PG_TYPE:
      return [NODE_BYTE_STRING, TAG_TEXT, 8]
    case TypeKind.TUPLE:
    case TypeKind.STRUCT:
      return [NODE_TUPLE, 0, 0]
    case TypeKind.LIST:
      return [NODE_LIST, 0, 4]
    case TypeKind.DICT:
      return [NODE_DICT, 0, 4]
    case TypeKind.VARIANT:
      return [NODE_VARIANT, TAG_NESTED, 8]
    default:
      return [NODE_EMPTY, 0, 0]
  }
}

/** The least that a cell takes, both while it is gathered and in its column. */
function cellBytes(node: PlanNode): number {
  const [kind, , width] = layoutOf(node)
  if (kind === NODE_TUPLE) return node.children.reduce((sum, child) => sum + cellBytes(child), 0)
  return kind === NODE_BYTE_STRING || kind === NODE_RAW ? 4 : width
}

function writeNode(node: PlanNode, buffer: ArrayBuffer): void {
  const { index, info, children } = node
  const words = new Uint32Array(buffer, index * NODE_BYTES, 4)
  const limits = new BigUint64Array(buffer, index * NODE_BYTES + 16, 3)
  const [kind, tag, width] = layoutOf(node)
  words[0] = kind | (tag << 8) | (width << 16) | (node.optionals << 24)
  words[1] = children.length
  words[2] = children.length && (children[0].index - index) * NODE_BYTES
  const size = kind !== NODE_FIXED || tag === TAG_BOOL ? 1 : (tag & 7) === 1 ? 8 : 4
  words[3] = TAG_ITEM | ((size + 1) << 8) | (tag << 16)
  if (kind === NODE_TUPLE) limits[0] = BigInt(2 * cellBytes(node))
  if (info && kind === NODE_FIXED && info.family !== 'float') {
    // The server does not check the dates and intervals that it stores, so those need only fit their cells.
    const span = info.family === 'bool' ? 1n : (1n << BigInt(width * 8)) - 1n
    limits.set([info.min && ~(span >> 1n), span, (1n << BigInt(size * 8)) - 1n])
  }
}

/** `schema` is the column fields of a result set. With `raw`, every cell is left as the bytes of its `Ydb.Value`. */
export function compilePlan(schema: Uint8Array, raw: boolean): Plan {
  // Every batch with this schema shares the list.
  const columns = Object.freeze(readColumns(schema).map((column) => Object.freeze(column)))
  const nodes: PlanNode[] = []
  const add = (type: Type, column: string): PlanNode => {
    const content = raw && nodes.length ? undefined : contentOf(type)
    const node: PlanNode = {
      index: nodes.length,
      column,
      type,
      content,
      info: content?.kind === TypeKind.PRIMITIVE ? primitiveInfo(content.id) : undefined,
      optionals: content ? optionalDepth(type) + Number(content.kind === TypeKind.PG_TYPE) : 0,
      children: [],
      objectFactory: undefined,
      arrayFactory: undefined,
    }
    nodes.push(node)
    return node
  }
  add(new TupleType(columns.map(({ type }) => type)), '')
  // Going breadth first, over a list that grows meanwhile, keeps the children of each node adjacent.
  for (const { content, children, column, index } of nodes) {
    for (const type of content ? childrenOf(content) : []) {
      children.push(add(type, index ? column : columns[children.length].name))
    }
  }
  const bytes = new Uint8Array(nodes.length * NODE_BYTES)
  for (const node of nodes) writeNode(node, bytes.buffer)
  return { columns, names: columns.map(({ name }) => name), nodes, bytes }
}
