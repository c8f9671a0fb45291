// Gives each node of a plan a function from a cell's index to its JavaScript value.
import { ENTRY_LENGTH, ENTRY_NULLS, ENTRY_OFFSETS, ENTRY_VALIDITY, ENTRY_VALUES } from '../../../wasm/values/layout.js'
import { toBuffer } from '../../base/bytes.js'
import { DecodeError } from '../../base/errors.js'
import { parseJson } from '../../formats/json/parse.js'
import { JsonView } from '../../formats/json/view.js'
import { parseYson } from '../../formats/yson/parse.js'
import type { PrimitiveInfo } from '../catalog.js'
import { Decimal } from '../numeric/decimal.js'
import { DyNumber } from '../numeric/dynumber.js'
import { floorDivide } from '../text/time.js'
import { parseZoned, toZonedDate } from '../text/zone.js'
import { isEnum, namesOf, type Type, TypeKind, typeToString, type VariantType } from '../type.js'
import type { Block } from './block.js'
import type { NumberView, Views } from './memory.js'
import type { PlanNode } from './plan.js'
import { orNull, type Read, rowFactory } from './rows.js'
import { textReader, uuidReader } from './text.js'

const TWO_TO_32 = 4_294_967_296
/** A comparison would compile to a branch, which flags take at random. */
const BOOLS = [false, true]

export function cellError(node: PlanNode, problem: string, cause?: unknown): DecodeError {
  const place = node.index
    ? `column ${JSON.stringify(node.column)}: a value of type ${typeToString(node.type)}`
    : 'a row: it'
  return new DecodeError(`Cannot decode ${place} ${problem}`, cause === undefined ? undefined : { cause })
}

/** The view whose elements are the cells of a fixed-size type. */
export function viewOf(views: Views, { family, width, min }: PrimitiveInfo): NumberView {
  if (family === 'float') return width === 4 ? views.f32 : views.f64
  if (width === 8) return min ? views.i64 : views.u64
  if (width === 4) return min ? views.i32 : views.u32
  if (width === 2) return min ? views.i16 : views.u16
  return min ? views.i8 : views.u8
}

function numberReader(views: Views, info: PrimitiveInfo, address: number): Read<number | bigint> {
  const view = viewOf(views, info)
  const start = address / info.width
  const read = elementReader(views, view, start)
  read.view = view
  read.start = start
  return read
}

/** The functions look alike so that each one only ever sees one kind of array, and stays fast. */
function elementReader(views: Views, view: NumberView, start: number): Read<number | bigint> {
  if (view === views.i32) return (index) => view[start + index]
  if (view === views.u32) return (index) => view[start + index]
  if (view === views.f64) return (index) => view[start + index]
  if (view === views.f32) return (index) => view[start + index]
  if (view === views.i64) return (index) => view[start + index]
  if (view === views.u64) return (index) => view[start + index]
  return (index) => view[start + index]
}

/** Reads 64 bits as a number, which is exact if it is a safe integer. */
function longReader({ u32, i32 }: Views, { min }: PrimitiveInfo, address: number): Read<number> {
  const start = address >> 2
  if (min) return (index) => i32[start + 2 * index + 1] * TWO_TO_32 + u32[start + 2 * index]
  return (index) => u32[start + 2 * index + 1] * TWO_TO_32 + u32[start + 2 * index]
}

function instantReader(node: PlanNode, { views, settings }: Block, info: PrimitiveInfo, address: number): Read {
  const exact = numberReader(views, info, address)
  if (info.unit === 1n && settings.timestamp === 'micros') return exact
  const unit = Number(info.unit)
  const farDate = (index: number): Date => {
    const date = new Date(Number(floorDivide(BigInt(exact(index)) * info.unit, 1000n)))
    if (!Number.isNaN(date.getTime())) return date
    throw cellError(
      node,
      `is beyond what a Date holds; read ${unit === 1 ? "it with timestamp: 'micros'" : 'its column'}`,
    )
  }
  const dateOf = (micros: number, index: number): Date =>
    Math.abs(micros) <= Number.MAX_SAFE_INTEGER ? new Date(Math.floor(micros / 1000)) : farDate(index)
  if (info.width < 8) return (index) => dateOf((exact(index) as number) * unit, index)
  const { u32 } = views
  const high = info.min ? views.i32 : u32
  const start = address >> 2
  return (index) => dateOf((high[start + 2 * index + 1] * TWO_TO_32 + u32[start + 2 * index]) * unit, index)
}

function bytesReader(node: PlanNode, block: Block): Read<Uint8Array> {
  const { u8, i32 } = block.views
  const values = block.address(node, ENTRY_VALUES)
  const offsets = block.address(node, ENTRY_OFFSETS) >> 2
  return (index) => u8.slice(values + i32[offsets + index], values + i32[offsets + index + 1])
}

function parsing<Source>(
  node: PlanNode,
  read: Read<Source>,
  parse: (source: Source) => unknown,
  problem = 'is malformed',
): Read {
  return (index) => {
    try {
      return parse(read(index))
    } catch (cause) {
      throw cellError(node, problem, cause)
    }
  }
}

function primitiveReader(node: PlanNode, block: Block, info: PrimitiveInfo): Read {
  const { views, settings } = block
  const { u8 } = views
  const address = block.address(node, ENTRY_VALUES)
  switch (info.family) {
    case 'text':
      return textReader(node, block)
    case 'integer': {
      if (info.width < 8 || settings.int64 !== 'number') return numberReader(views, info, address)
      const read = longReader(views, info, address)
      return (index) => {
        const value = read(index)
        if (Number.isSafeInteger(value)) return value
        throw cellError(node, "is beyond 2^53 - 1, so int64: 'number' would round it")
      }
    }
    case 'float':
    case 'interval':
      return numberReader(views, info, address)
    case 'bool':
      return (index) => BOOLS[u8[address + index]]
    case 'instant':
      return instantReader(node, block, info, address)
    case 'uuid':
      return uuidReader(node, block)
    case 'bytes':
    case 'yson': {
      const isYson = info.family === 'yson'
      if (!isYson && settings.bytes === 'text') {
        return parsing(node, textReader(node, block, false), String, "is not UTF-8, which bytes: 'text' needs")
      }
      const read = bytesReader(node, block)
      if (isYson && settings.yson === 'parsed') return parsing(node, read, parseYson)
      return settings.bytes === 'buffer' ? (index) => toBuffer(read(index)) : read
    }
    case 'json':
      if (settings.json === 'view') return parsing(node, bytesReader(node, block), JsonView.from)
      if (settings.json === 'text') return textReader(node, block)
      return parsing(node, textReader(node, block), settings.json === 'exact' ? parseJson : JSON.parse)
    case 'dynumber':
      return parsing(node, textReader(node, block), DyNumber.from)
    case 'zoned':
      return parsing(node, textReader(node, block), (text) => {
        const zoned = parseZoned(text, info)
        if (zoned) return toZonedDate(zoned)
        throw new SyntaxError('Expected a wall time and a time zone that this runtime knows')
      })
  }
}

/** Reads the run of child cells that belongs to each cell of a List or Dict. */
function runReader<Item>(node: PlanNode, block: Block, item: Read<Item>): Read<Item[]> {
  const { i32 } = block.views
  const offsets = block.address(node, ENTRY_OFFSETS) >> 2
  return (index) => {
    const first = i32[offsets + index]
    const items = new Array<Item>(i32[offsets + index + 1] - first)
    for (let i = 0; i < items.length; i++) items[i] = item(first + i)
    return items
  }
}

function variantReader(node: PlanNode, block: Block, type: VariantType): Read {
  const { i32 } = block.views
  const choices = block.address(node, ENTRY_VALUES) >> 2
  const offsets = block.address(node, ENTRY_OFFSETS) >> 2
  const names = namesOf(type)
  if (isEnum(type)) return (cell) => names![i32[choices + cell]]
  const alternatives = node.children.map((child) => cellReader(child, block))
  return (cell) => {
    const index = i32[choices + cell]
    const value = alternatives[index](i32[offsets + cell])
    return names ? { index, name: names[index], value } : { index, value }
  }
}

function contentReader(node: PlanNode, block: Block): Read {
  const { content, children, info } = node
  if (info) return primitiveReader(node, block, info)
  switch (content?.kind) {
    case undefined:
      return bytesReader(node, block)
    case TypeKind.DECIMAL: {
      const { precision, scale } = content
      const { i32 } = block.views
      const start = block.address(node, ENTRY_VALUES) >> 2
      return (index) => {
        const at = start + 4 * index
        return new Decimal(i32[at], i32[at + 1], i32[at + 2], i32[at + 3], precision, scale)
      }
    }
    case TypeKind.PG_TYPE:
      return textReader(node, block)
    case TypeKind.TUPLE:
      return membersReader(node, block)
    case TypeKind.STRUCT:
      return membersReader(node, block, content.names)
    case TypeKind.LIST:
      return runReader(node, block, cellReader(children[0], block))
    case TypeKind.DICT: {
      const [key, value] = children.map((child) => cellReader(child, block))
      const keys = runReader(node, block, key)
      if (content.value.kind === TypeKind.VOID) return (index) => new Set(keys(index))
      const pairs = runReader(node, block, (index) => [key(index), value(index)] as const)
      return (index) => new Map(pairs(index))
    }
    case TypeKind.VARIANT:
      return variantReader(node, block, content)
    case TypeKind.EMPTY_LIST:
      return () => []
    case TypeKind.EMPTY_DICT:
      return () => new Map()
    default:
      return () => null
  }
}

/** Reads cells that are not NULL, through the caller's decoders for each layer of the type from the inside out. */
function presentReader(node: PlanNode, block: Block, type: Type): Read {
  if (type.kind === TypeKind.OPTIONAL) return presentReader(node, block, type.itemType)
  const read = type.kind === TypeKind.TAGGED ? presentReader(node, block, type.item) : contentReader(node, block)
  const decoder = node.content && block.settings.decoderFor?.(type)
  return decoder ? (index) => decoder(read(index), type) : read
}

function validityOf(node: PlanNode, block: Block): number {
  return node.optionals && block.entry(node, ENTRY_NULLS) && block.address(node, ENTRY_VALIDITY)
}

export function cellReader(node: PlanNode, block: Block): Read {
  return orNull(presentReader(node, block, node.type), validityOf(node, block), block.views.u8)
}

/** Reads a row, Struct or Tuple: as an object with `names`, or else as an array. */
export function membersReader(node: PlanNode, block: Block, names?: readonly string[], kept = false): Read {
  const { children } = node
  const form = names ? 'objectFactory' : 'arrayFactory'
  node[form] ??= rowFactory(children.length, names, children)
  return node[form](
    children.map((child) => presentReader(child, block, child.type)),
    children.map((child) => validityOf(child, block)),
    block.views.u8,
    block.entry(node, ENTRY_LENGTH),
    kept,
    node.index ? undefined : block.memory,
  )
}
