// The data sets as a server would send them in Arrow. Flechette writes the IPC, and libzstd compresses it.
import * as libzstd from '@bokuweb/zstd-wasm'
import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire'
import * as flechette from '@uwdata/flechette'
import { decodeResultSet, TypeKind } from 'ydb-wasm/value'
import { responsePart, resultSetOf } from './data.mjs'

const { Varint, LengthDelimited } = WireType
const { ZSTD } = flechette.CompressionType
/** The default of Arrow's C++ writer. */
const ZSTD_LEVEL = 1

await libzstd.init()
export const zstd = {
  encode: (bytes) => libzstd.compress(bytes, ZSTD_LEVEL),
  decode: (bytes) => libzstd.decompress(bytes),
}
flechette.setCompressionCodec(ZSTD, zstd)

function typeOf({ type, length, values, offsets, children }) {
  if (children.length) return flechette.list(typeOf(children[0]))
  if (offsets) return /String|Yson/.test(type) ? flechette.binary() : flechette.utf8()
  if (values.length > length) return flechette.fixedSizeBinary(16)
  const { name } = values.constructor
  if (name.startsWith('Float')) return name === 'Float32Array' ? flechette.float32() : flechette.float64()
  return flechette.int(8 * values.BYTES_PER_ELEMENT, !name.includes('Uint'))
}

/** For these types the server's Arrow arrays are the wire values, as the columns of a batch hold them. */
function cellsOf(column) {
  const { length, nullCount, validity, offsets, values, children } = column
  const cells = { type: typeOf(column), length, nullCount, offsets, values, children: children.map(cellsOf) }
  return { ...cells, validity: nullCount ? validity : new Uint8Array(0) }
}

/** For one ordinary response part: the `Ydb.ResultSet` in Arrow, and its `schema` and `data` as views of that. */
export function arrowPart(columns, part, isCompressed) {
  const batch = decodeResultSet(resultSetOf(part))
  const cells = batch.columns.map(({ name }) => cellsOf(batch.column(name)))
  const fields = batch.columns.map(({ name, type }, i) =>
    flechette.field(name, cells[i].type, type.kind === TypeKind.OPTIONAL),
  )
  const children = cells.map((each) => new flechette.Column([each]))
  const stream = flechette.tableToIPC(new flechette.Table({ fields }, children), isCompressed ? { codec: ZSTD } : {})
  const end = 8 + new DataView(stream.buffer, stream.byteOffset).getInt32(4, true)
  const [schema, data] = [stream.slice(0, end), stream.subarray(end, -8)]
  const writer = new BinaryWriter()
    .raw(resultSetOf(responsePart(columns, [])))
    .tag(4, Varint)
    .uint32(2)
  writer.tag(5, LengthDelimited).fork().tag(1, LengthDelimited).bytes(schema).join()
  const resultSet = writer.tag(15, LengthDelimited).bytes(data).finish()
  return { resultSet, schema, data: resultSet.subarray(-data.length) }
}
