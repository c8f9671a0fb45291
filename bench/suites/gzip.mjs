import { gunzipSync, gzipSync } from 'node:zlib'
import * as fflate from 'fflate'
import { GZIP_CODEC } from 'ydb-wasm/codecs'
import { dataDescription, each, messageSets, sizeRow, speedRow, throughputs } from '../messages.mjs'

export const title = 'gzip'
export const method = `${dataDescription}

The peers are the synchronous calls of \`node:zlib\` and of fflate, and all three compress at level 6. Every decoder reads
what \`node:zlib\` wrote; fflate does not verify the checksum. Rows are one call per message, except those marked "batch",
where ours is one \`decompressMany\` or \`compressMany\`. Speeds count uncompressed bytes.`

export function run(report) {
  for (const { label, size, messages } of messageSets()) {
    const isSmall = size === 512
    const packed = each(gzipSync)(messages)

    const decoders = {
      ours: each(GZIP_CODEC.decompress),
      ...(isSmall && { batch: GZIP_CODEC.decompressMany }),
      'node:zlib': each(gunzipSync),
      fflate: each(fflate.gunzipSync),
    }
    const reads = throughputs(decoders, packed, messages)
    report.versus({ ...speedRow(`gunzip, ${label}`, reads, 'fflate'), target: 2 })
    report.versus({ ...speedRow(`gunzip, ${label}`, reads, 'node:zlib'), target: isSmall ? 2 : 0.8 })
    if (isSmall) report.versus(speedRow(`gunzip, ${label}, batch`, reads, 'node:zlib', 'batch'))

    const encoders = {
      ours: each(GZIP_CODEC.compress),
      ...(isSmall && { batch: GZIP_CODEC.compressMany }),
      'node:zlib': each(gzipSync),
      fflate: each(fflate.gzipSync),
    }
    const writes = throughputs(encoders, messages, messages, gunzipSync)
    report.versus({ ...speedRow(`gzip, ${label}`, writes, 'fflate'), target: 2 })
    report.versus(speedRow(`gzip, ${label}`, writes, 'node:zlib'))
    if (isSmall) report.versus(speedRow(`gzip, ${label}, batch`, writes, 'node:zlib', 'batch'))
    report.versus(sizeRow(`gzip output, ${label}`, GZIP_CODEC.compressMany(messages), 'node:zlib', packed, 0.05))
  }
}
