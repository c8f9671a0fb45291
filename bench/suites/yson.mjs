import assert from 'node:assert/strict'
import { parseYson, toYson } from 'ydb-wasm/yson'
import { asJson, cities, each, nested, records } from '../documents.mjs'
import { race } from '../harness.mjs'

export const title = 'YSON'
export const method = `No JavaScript YSON parser is known, so the peer is \`JSON.parse\` on the same data as JSON. It starts from
a string, while \`parseYson\` starts from bytes. The documents are those of the JSON suite.
Writing is compared with \`JSON.stringify\` and \`TextEncoder\`, since both end with bytes. Times are per document.`

export async function run(report) {
  const encoder = new TextEncoder()
  const sets = { '50 kB of records': [records], '50 kB nested': [nested], 'small documents': cities }
  for (const [name, values] of Object.entries(sets)) {
    const texts = values.map((value) => asJson(value).text)
    for (const format of ['binary', 'text']) {
      const inputs = values.map((value) => toYson(value, { format }))
      for (const [i, input] of inputs.entries()) assert.deepEqual(parseYson(input), JSON.parse(texts[i]))
      const times = await race({
        parse: each(inputs, (input) => parseYson(input)),
        parsePeer: each(texts, (text) => JSON.parse(text)),
        write: each(values, (value) => toYson(value, { format })),
        writePeer: each(values, (value) => encoder.encode(JSON.stringify(value))),
      })
      const row = (work, ours, peer, theirs, target) => {
        const scale = 1000 / values.length
        report.versus({ work, unit: 'µs', ours: ours * scale, peer, theirs: theirs * scale, target })
      }
      row(`Parse ${format} YSON, ${name}`, times.parse, 'JSON.parse', times.parsePeer, 0.5)
      row(`Write ${format} YSON, ${name}`, times.write, 'JSON.stringify, encode', times.writePeer)
    }
  }
}
