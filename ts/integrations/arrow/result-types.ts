// The Arrow types in which YDB sends results, and the arrays that the kernel takes for them.
import { utf8Encoder } from '../../base/bytes.js'
import { DAY, type PrimitiveInfo, SECOND } from '../../value/catalog.js'
import type { PlanNode } from '../../value/decode/plan.js'
import { cellError } from '../../value/decode/readers.js'
import { isInRange } from '../../value/text/time.js'
import { formatZoned } from '../../value/text/zone.js'
import { TypeKind } from '../../value/type.js'
import { bytesReader, integerReader, positionsOf } from './cells.js'
import { damaged, dataView } from './ipc/flatbuffer.js'
import { type ArrowArray, type ArrowBuffer, bytesOf, plainBuffer, validityOf } from './ipc/message.js'
import { type Field, typeName } from './ipc/schema.js'

/** The buffers of one node of a plan, as `take` in wasm/arrow wants them. */
export interface NodeInput {
  readonly length: number
  readonly validity?: ArrowBuffer | undefined
  readonly offsets?: ArrowBuffer
  readonly values?: ArrowBuffer
  /** For a List or Dict. */
  readonly itemCount?: number
  readonly children: readonly ArrowArray[]
}

/** A Variant with more alternatives than this is a union of unions. */
const GROUP_SIZE = 128
const NONE: readonly never[] = []

/** How many structs of one member stand around the content, each for one level of Optional. */
function wrapperCount({ content, optionals }: PlanNode): number {
  switch (content!.kind) {
    case TypeKind.VARIANT:
    case TypeKind.NULL:
    case TypeKind.VOID:
    case TypeKind.EMPTY_LIST:
    case TypeKind.EMPTY_DICT:
      return optionals
    default:
      // Other content has a validity of its own for the innermost level.
      return Math.max(0, optionals - 1)
  }
}

function primitiveName({ family, width, min }: PrimitiveInfo): string {
  if (family === 'uuid') return 'fixed_size_binary(16)'
  if (width) return typeName({ kind: family === 'float' ? 'float' : min < 0n ? 'int' : 'uint', width })
  return family === 'bytes' || family === 'yson' ? 'binary' : 'utf8'
}

/** Throws unless the field is what YDB sends for the node's type. */
export function checkField(node: PlanNode, outer: Field): void {
  function expect(field: Field, name: string, count = 0): readonly Field[] {
    if (typeName(field) === name && field.children.length === count) return field.children
    throw cellError(node, `has an unexpected Arrow type (${typeName(field)}). Run this query in the ordinary format`)
  }

  function membersOf(field: Field): readonly Field[] {
    const { info, content } = node
    const count = node.children.length
    if (info?.family === 'zoned') {
      const [instant, zone] = expect(field, 'struct', 2)
      expect(instant, info.unit === DAY ? 'uint16' : info.unit === SECOND ? 'uint32' : 'uint64')
      return expect(zone, 'utf8')
    }
    if (info) return expect(field, primitiveName(info))
    switch (content!.kind) {
      case TypeKind.DECIMAL:
        return expect(field, 'fixed_size_binary(16)')
      case TypeKind.PG_TYPE:
        return expect(field, 'utf8')
      case TypeKind.NULL:
        return expect(field, 'null')
      case TypeKind.LIST:
        return expect(field, 'list', 1)
      case TypeKind.DICT:
        return expect(expect(field, 'list', 1)[0], 'struct', 2)
      case TypeKind.VARIANT:
        if (count <= GROUP_SIZE) return expect(field, 'dense_union', count)
        return expect(field, 'dense_union', Math.ceil(count / GROUP_SIZE)).flatMap((group, index) =>
          expect(group, 'dense_union', Math.min(GROUP_SIZE, count - index * GROUP_SIZE)),
        )
      default:
        return expect(field, 'struct', count)
    }
  }

  let inner = outer
  for (let level = wrapperCount(node); level > 0; level--) inner = expect(inner, 'struct', 1)[0]
  for (const [index, member] of membersOf(inner).entries()) checkField(node.children[index], member)
}

const bufferOf = (words: Int32Array): ArrowBuffer => plainBuffer(new Uint8Array(words.buffer))

/** A cell is NULL if it is at any level. */
function joinedValidity(levels: readonly ArrowArray[]): ArrowBuffer | undefined {
  if (levels.some(({ length }) => length < levels[0].length)) throw damaged('a member is shorter than its struct')
  const withNulls = levels.filter(({ nullCount, field }) => nullCount > 0 && field.kind !== 'dense_union')
  if (withNulls.length < 2) return withNulls[0]?.buffers[0]
  const bitmaps = withNulls.map((level) => validityOf(level)!)
  return plainBuffer(bitmaps.reduce((all, bits) => all.map((byte, index) => byte & bits[index])))
}

/** A Tz value arrives as an instant and a zone, where the ordinary format has the text of its wall time. */
function zonedText(length: number, [instants, zones]: readonly ArrowArray[], info: PrimitiveInfo) {
  if (instants.length < length || zones.length < length) throw damaged('a member is shorter than its struct')
  const countAt = integerReader(instants, false)
  const zoneAt = bytesReader(zones)
  const [hasCount, hasZone] = [validityOf(instants), validityOf(zones)]
  const names = new TextDecoder()
  const offsets = new Int32Array(length + 1)
  let joined = ''
  for (let i = 0; i < length; i++) {
    const count = BigInt(countAt(i)) * info.unit
    const isWhole = (((hasCount?.[i >> 3] ?? 255) & (hasZone?.[i >> 3] ?? 255)) >> (i & 7)) & 1
    // The day of a TzDate is the local one at the last second of its UTC day.
    const micros = info.unit === DAY ? count + DAY - SECOND : count
    const zone = names.decode(zoneAt(i))
    // What lies under a NULL means nothing. Anywhere else, reading the empty text is an error, as an unknown zone is.
    if (isWhole && zone && isInRange(count, info)) joined += formatZoned({ micros, zone }, info) ?? ''
    offsets[i + 1] = joined.length
  }
  return { offsets: bufferOf(offsets), values: plainBuffer(utf8Encoder().encode(joined)) }
}

/** For each cell of a dense union, the position of its child, or -1, and its place in that. */
function unionCells({ field, length, buffers }: ArrowArray): [choices: Int32Array, places: Int32Array] {
  const positions = positionsOf(field)
  const ids = bytesOf(buffers[0], length)
  const offsets = dataView(bytesOf(buffers[1], 4 * length))
  const [choices, places] = [new Int32Array(length), new Int32Array(length)]
  for (let i = 0; i < length; i++) {
    choices[i] = positions.get(ids[i]) ?? -1
    places[i] = offsets.getInt32(4 * i, true)
  }
  return [choices, places]
}

function variantCells(union: ArrowArray, isGrouped: boolean) {
  const [choices, places] = unionCells(union)
  const groups = isGrouped ? union.children.map(unionCells) : undefined
  for (let i = 0; groups && i < union.length; i++) {
    const group = groups[choices[i]]
    const choice = group?.[0][places[i]] ?? -1
    choices[i] = choice < 0 ? -1 : choices[i] * GROUP_SIZE + choice
    places[i] = group?.[1][places[i]]
  }
  const children = isGrouped ? union.children.flatMap((group) => group.children) : union.children
  return { values: bufferOf(choices), offsets: bufferOf(places), children }
}

/** The array must be of a field that `checkField` has passed. */
export function inputOf(node: PlanNode, outer: ArrowArray): NodeInput {
  const levels = [outer]
  for (let level = wrapperCount(node); level > 0; level--) levels.push(levels.at(-1)!.children[0])
  const { length } = outer
  const array = levels.at(-1)!
  const { field, buffers, children } = array
  if (field.kind === 'null') {
    // The ordinary format has one flag for NULL and for Just(NULL).
    return { length, validity: node.optionals ? plainBuffer(new Uint8Array((length + 7) >> 3)) : undefined, children }
  }
  const validity = joinedValidity(levels)
  if (node.info?.family === 'zoned')
    return { length, validity, ...zonedText(length, children, node.info), children: NONE }
  if (field.kind === 'dense_union')
    return { length, validity, ...variantCells(array, node.children.length > GROUP_SIZE) }
  if (field.kind === 'struct') return { length, validity, children }
  if (field.width) return { length, validity, values: buffers[1], children }
  // An array of no cells may have no offsets.
  const offsets = length ? buffers[1] : bufferOf(new Int32Array(1))
  if (field.kind !== 'list') return { length, validity, offsets, values: buffers[2], children }
  const [items] = children
  const isDict = node.content!.kind === TypeKind.DICT
  if (isDict && items.nullCount) throw damaged('an entry of a Dict is NULL')
  return { length, validity, offsets, itemCount: items.length, children: isDict ? items.children : children }
}
