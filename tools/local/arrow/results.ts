// Result sets in Arrow. Flechette and libzstd write them, so that no mistake of the client's can hide here too.
import { create } from '@bufbuild/protobuf'
import { Column, CompressionType, getCompressionCodec, setCompressionCodec, Table, tableToIPC } from '@uwdata/flechette'
import {
  ArrowFormatMetaSchema,
  type ArrowFormatSettings,
  ArrowFormatSettings_CompressionCodec_Type as Codec,
} from '../../../ts/generated/ydb/formats_pb.js'
import { type ResultSet, ResultSet_Format } from '../../../ts/generated/ydb/value_pb.js'
import { unsupported } from '../failure.js'
import type { Member, Row } from '../values/types.js'
import { resultSetToWire } from '../values/wire.js'
import { columnOf } from './columns.js'

type Compress = (bytes: Uint8Array) => Uint8Array

/** The size of the words before a message, and of the marker that ends a stream. */
const PREFIX_BYTES = 8

let libzstd: Promise<typeof import('@bokuweb/zstd-wasm')> | undefined

async function zstd(level = 1): Promise<Compress> {
  libzstd ??= import('@bokuweb/zstd-wasm').then(async (library) => {
    try {
      library.compress(Uint8Array.of(0))
    } catch {
      // Only if the host program has not done so: a second `init` breaks the library for everyone in the process.
      await library.init()
    }
    return library
  })
  const { compress } = await libzstd
  return (bytes) => compress(bytes, level)
}

function writeStream(table: Table, encode: Compress | undefined): Uint8Array {
  if (!encode) return tableToIPC(table, { format: 'stream' })!
  // Flechette has one registry for the whole process, which may be using it too.
  const theirs = getCompressionCodec(CompressionType.ZSTD)
  setCompressionCodec(CompressionType.ZSTD, { encode } as never)
  try {
    return tableToIPC(table, { format: 'stream', codec: CompressionType.ZSTD })!
  } finally {
    setCompressionCodec(CompressionType.ZSTD, theirs!)
  }
}

/** Gives the function that writes one part of a result, as a request's settings ask. */
export async function arrowWriter(
  settings?: ArrowFormatSettings,
): Promise<(columns: Member[], rows: Row[]) => ResultSet> {
  const codec = settings?.compressionCodec
  if (codec?.type === Codec.LZ4_FRAME) throw unsupported('LZ4 compression of Arrow results')
  const compress = codec?.type === Codec.ZSTD ? await zstd(codec.level) : undefined
  return (columns, rows) => {
    const built = columns.map(({ name, type }, index) =>
      columnOf(
        name,
        type,
        rows.map((row) => row[index]),
      ),
    )
    const children = built.map(([, cells]) => new Column([cells as never]))
    const stream = writeStream(new Table({ fields: built.map(([field]) => field) }, children), compress)
    const schemaEnd = PREFIX_BYTES + new DataView(stream.buffer, stream.byteOffset).getInt32(4, true)
    return {
      ...resultSetToWire(columns, []),
      format: ResultSet_Format.ARROW,
      arrowFormatMeta: create(ArrowFormatMetaSchema, { schema: stream.subarray(0, schemaEnd) }),
      data: stream.subarray(schemaEnd, -PREFIX_BYTES),
    }
  }
}
