// One fresh process of the cold suite. It takes a file that the suite wrote, a client and a way to read, times the
// first passes over the file's parts, and prints their milliseconds as JSON. It runs on Node, Deno and Bun.
import { readFileSync } from 'node:fs'

const PASSES = 10
const [file, client, way] = process.argv.slice(2)
const { lengths, sizes } = JSON.parse(readFileSync(`${file}.json`, 'utf8'))
const bytes = readFileSync(file)
let end = 0
const parts = lengths.map((length) => {
  end += length
  return new Uint8Array(bytes.buffer, bytes.byteOffset + end - length, length)
})

async function load() {
  if (client === 'ydb-wasm') return (await import('./decoding.mjs')).decoders(parts)[way]
  if (client === 'limit') return (await import('./decoding.mjs')).filler(parts, sizes)
  return (await import('./peers.mjs')).peerDecoders(client, parts)[way]
}

const work = await load()
const times = Array.from({ length: PASSES }, () => {
  const start = performance.now()
  work()
  return performance.now() - start
})
console.log(JSON.stringify(times))
// The official clients leave timers behind.
process.exit(0)
