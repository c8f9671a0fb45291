// JSON Lines and JSON arrays as records. Only the bounds of each object are found here; the kernel parses it.
import { messageOf } from '../../../ts/base/errors.js'
import { IndexedJson } from '../../../ts/formats/json/document.js'
import { quoted } from './target.js'
import { countOf, type Splitter } from './text.js'

export interface JsonRecord {
  /** Where it starts. */
  readonly line: number
  readonly keys: readonly string[]
  /** The JSON text of each value, so that no digit is lost. */
  readonly values: readonly string[]
}

const [NEWLINE, QUOTE, OPEN_BRACE, BACKSLASH, CLOSE_BRACE] = Array.from('\n"{\\}', (text) => text.charCodeAt(0))

/** Where the object at `start` ends, or -1 if the text ends first. A string with a line break ends it, for the parser to refuse. */
function objectEnd(text: string, start: number): number {
  let depth = 0
  let inString = false
  for (let at = start; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === QUOTE) inString = !inString
    else if (inString) {
      if (code === BACKSLASH) at++
      else if (code === NEWLINE) return at
    } else if (code === OPEN_BRACE) depth++
    else if (code === CLOSE_BRACE && --depth === 0) return at + 1
  }
  return -1
}

export const stringOf = (json: string): string => (json.includes('\\') ? JSON.parse(json) : json.slice(1, -1))

function recordOf(text: string, line: number): JsonRecord {
  let document: IndexedJson
  try {
    document = new IndexedJson(text)
  } catch (cause) {
    const { offset = 0 } = cause as { offset?: number }
    const before = Buffer.from(text).toString('utf8', 0, offset)
    const found = text.length > before.length ? quoted(text.slice(before.length).split('\n', 1)[0]) : 'the end'
    const problem = messageOf(cause).replace(/ at offset \d+/, '')
    throw new SyntaxError(`line ${line + countOf('\n', before.trimEnd())}: ${problem}, at ${found}`, { cause })
  }
  const nodes = document.children(0)
  const keys = []
  const values = []
  for (let index = 0; index < nodes.length; index += 2) {
    keys.push(stringOf(document.text(nodes[index])))
    values.push(document.text(nodes[index + 1]))
  }
  return { line, keys, values }
}

/** Where each character outside the objects leads. Objects and arrays of them may follow one another. */
const GRAMMAR = {
  outside: { '{': 'outside', '[': 'opened' },
  opened: { '{': 'afterItem', ']': 'outside' },
  afterItem: { ',': 'afterComma', ']': 'outside' },
  afterComma: { '{': 'afterItem' },
} as const

type State = keyof typeof GRAMMAR

export class JsonSplitter implements Splitter<JsonRecord> {
  line = 1
  readonly newline = '\n'
  #state: State = 'outside'

  split(text: string, isLast: boolean, records: JsonRecord[]): number {
    for (let at = 0; at < text.length; ) {
      const character = text[at]
      let end = at + 1
      if (character === '\n') this.line++
      else if (character !== ' ' && character !== '\r' && character !== '\t') {
        const next = (GRAMMAR[this.#state] as Record<string, State | undefined>)[character]
        if (!next) throw this.#unexpected(quoted(text.slice(at).split('\n', 1)[0]))
        if (character === '{') {
          end = objectEnd(text, at)
          if (end < 0 && !isLast) return at
          const object = text.slice(at, end < 0 ? undefined : end)
          records.push(recordOf(object, this.line))
          this.line += countOf('\n', object)
        }
        this.#state = next
      }
      at = end
    }
    if (isLast && this.#state !== 'outside') throw this.#unexpected('the end')
    return text.length
  }

  #unexpected(found: string): SyntaxError {
    const expected = this.#state === 'afterItem' ? 'a comma or ]' : 'a row as a JSON object'
    return new SyntaxError(`line ${this.line}: expected ${expected}, but found ${found}`)
  }
}
