import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import * as libzstd from '@bokuweb/zstd-wasm'
import * as fzstd from 'fzstd'
import { ZSTD_CODEC } from 'ydb-wasm/codecs'
import { each, messageSets, sizeRow, speedRow, throughputs } from '../messages.mjs'

const C = 'C zstd in Wasm'

export const title = 'zstd'
export const method = `The data, timing and batch rows are as for gzip.

The peers are fzstd, which only decodes, and the C library built for Wasm (\`@bokuweb/zstd-wasm\`). Both encoders run at
level 3; ours also computes and stores a checksum. Every decoder reads what the C library wrote.`

export async function run(report) {
  await libzstd.init()
  const compressWithC = each((message) => libzstd.compress(message, 3))

  for (const { label, size, messages } of messageSets()) {
    const isSmall = size === 512
    const packed = compressWithC(messages)

    const decoders = {
      ours: each(ZSTD_CODEC.decompress),
      ...(isSmall && { batch: ZSTD_CODEC.decompressMany }),
      fzstd: each(fzstd.decompress),
      [C]: each(libzstd.decompress),
    }
    const reads = throughputs(decoders, packed, messages)
    report.versus({ ...speedRow(`zstd decode, ${label}`, reads, 'fzstd'), target: 2 })
    report.versus(speedRow(`zstd decode, ${label}`, reads, C))
    if (isSmall) report.versus(speedRow(`zstd decode, ${label}, batch`, reads, C, 'batch'))

    const encoders = {
      ours: each(ZSTD_CODEC.compress),
      ...(isSmall && { batch: ZSTD_CODEC.compressMany }),
      [C]: compressWithC,
    }
    const writes = throughputs(encoders, messages, messages, libzstd.decompress)
    report.versus({ ...speedRow(`zstd encode, ${label}`, writes, C), target: 0.7 })
    if (isSmall) report.versus(speedRow(`zstd encode, ${label}, batch`, writes, C, 'batch'))
    report.versus(sizeRow(`zstd output, ${label}`, ZSTD_CODEC.compressMany(messages), C, packed, 0.1))
  }

  const gzipped = (name) => gzipSync(readFileSync(new URL(`../../dist/wasm/${name}.wasm`, import.meta.url))).length
  const ours = (gzipped('gzip') + gzipped('zstd')) / 1000
  report.figure({ work: 'The gzip and zstd modules, gzipped', unit: 'kB', ours, atMost: 40 })
}
