// JSON Lines and JSON arrays as records. Only the bounds of objects and members are found here; the kernel checks them.
import { messageOf } from '../../../ts/base/errors.js'
import { validateJson } from '../../../ts/formats/json/validate.js'
import { quoted } from './target.js'
import { countOf, type Splitter } from './text.js'

export interface JsonRecord {
  /** Where it starts. */
  readonly line: number
  readonly keys: readonly string[]
  /** The JSON text of each value, so that no digit is lost. */
  readonly values: readonly string[]
}

/**
 * Where the object at `start` ends, or -1 if the text ends first. `marks` gets the places of its own braces, colons and
 * commas. A line break in a string ends it, for the kernel to refuse.
 */
function objectEnd(text: string, start: number, marks: number[]): number {
  let depth = 0
  for (let at = start; at < text.length; at++) {
    switch (text.charCodeAt(at)) {
      case 0x22: // "
        for (at++; at < text.length; at++) {
          const code = text.charCodeAt(at)
          if (code === 0x22) break
          if (code === 0x0a) return at
          if (code === 0x5c) at++
        }
        break
      case 0x5b: // [
      case 0x7b: // {
        if (depth++ === 0) marks.push(at)
        break
      case 0x2c: // ,
      case 0x3a: // :
        if (depth === 1) marks.push(at)
        break
      case 0x5d: // ]
      case 0x7d: // }
        if (--depth > 0) break
        marks.push(at)
        return at + 1
    }
  }
  return -1
}

export const stringOf = (json: string): string => (json.includes('\\') ? JSON.parse(json) : json.slice(1, -1))

function check(text: string, line: number): void {
  try {
    validateJson(text)
  } catch (cause) {
    const { offset = 0 } = cause as { offset?: number }
    const before = Buffer.from(text).toString('utf8', 0, offset)
    const found = text.length > before.length ? quoted(text.slice(before.length).split('\n', 1)[0]) : 'the end'
    const problem = messageOf(cause).replace(/ at offset \d+/, '')
    throw new SyntaxError(`line ${line + countOf('\n', before.trimEnd())}: ${problem}, at ${found}`, { cause })
  }
}

function recordOf(text: string, marks: readonly number[], line: number): JsonRecord {
  const keys = []
  const values = []
  for (let index = 0; index + 2 < marks.length; index += 2) {
    keys.push(stringOf(text.slice(marks[index] + 1, marks[index + 1]).trim()))
    values.push(text.slice(marks[index + 1] + 1, marks[index + 2]).trim())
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
          const marks: number[] = []
          end = objectEnd(text, at, marks)
          if (end < 0 && !isLast) return at
          const object = text.slice(at, end < 0 ? undefined : end)
          check(object, this.line)
          records.push(recordOf(text, marks, this.line))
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
