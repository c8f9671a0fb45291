// Reading what users configure. Errors name the setting and never quote its value, which may be a secret.
import { isBytes } from '../base/bytes.js'
import { decodeTextFile } from '../base/text.js'

export function checkedTokenText(token: unknown, what: string): string {
  const text = typeof token === 'string' ? token.trim() : ''
  if (text === '') throw new TypeError(`${what} is empty or not a string`)
  if (/[^ -~]/.test(text)) throw new TypeError(`${what} contains a line break or a character outside ASCII`)
  return text
}

export function checkedUrl(url: unknown, what: string): string {
  let parsed: URL | undefined
  try {
    parsed = new URL(String(url).trim())
  } catch {
    // Refused below: this error quotes the URL.
  }
  if (!parsed || !/^https?:$/.test(parsed.protocol)) throw new TypeError(`${what} must be an http:// or https:// URL`)
  if (parsed.username || parsed.password) throw new TypeError(`${what} must not contain a user or password`)
  return parsed.href
}

function parseJson(source: string | Uint8Array, what: string): unknown {
  const text = (typeof source === 'string' ? source : decodeTextFile(source, what)).trim()
  if (text === '') throw new TypeError(`${what} is empty`)
  // Shells and .env loaders turn the `\n` inside a key into real line breaks, which JSON forbids.
  const mended = text.replace(/"(?:[^"\\]|\\.)*"/g, (string) => string.replace(/\r\n?|\n/g, '\\n'))
  try {
    return JSON.parse(mended)
  } catch {
    // The parser's own message quotes the text.
    const problem = text.startsWith('{')
      ? 'it is cut short, or has a comment or a stray comma or quote'
      : 'expected { at its start'
    throw new TypeError(`${what} is not valid JSON: ${problem}`)
  }
}

/** The fields of a key or configuration, given as an object or as the text or bytes of its JSON file. */
export class Settings {
  readonly #fields: Record<string, unknown>
  readonly #what: string

  /** `what` starts each error, as in "The service account key". Settings that are already read keep their own. */
  static from(source: unknown, what: string): Settings {
    if (source instanceof Settings) return source
    return new Settings(typeof source === 'string' || isBytes(source) ? parseJson(source, what) : source, what)
  }

  private constructor(fields: unknown, what: string) {
    if (typeof fields !== 'object' || fields === null || Array.isArray(fields)) {
      throw new TypeError(`${what} must be an object`)
    }
    this.#fields = fields as Record<string, unknown>
    this.#what = what
  }

  /** A field may go by several names: those of the file and of the options. */
  value(...names: string[]): unknown {
    return names.map((name) => this.#fields[name]).find((value) => value != null)
  }

  /** How an error refers to the field. */
  name(...names: string[]): string {
    const used = names.find((name) => this.#fields[name] != null)
    return `${this.#what}: ${(used ? [used] : names).map((name) => `"${name}"`).join(' or ')}`
  }

  optional(...names: string[]): string | undefined {
    const value = this.value(...names)
    if (value !== undefined && typeof value !== 'string') throw new TypeError(`${this.name(...names)} must be a string`)
    return value?.trim() || undefined
  }

  required(...names: string[]): string {
    const text = this.optional(...names)
    if (text === undefined) throw new TypeError(`${this.name(...names)} is missing`)
    return text
  }

  list(...names: string[]): string[] {
    const items = [this.value(...names) ?? []].flat()
    if (!items.every((item) => typeof item === 'string')) {
      throw new TypeError(`${this.name(...names)} must be a string or a list of strings`)
    }
    return items.map((item) => item.trim()).filter(Boolean)
  }

  section(...names: string[]): Settings | undefined {
    const value = this.value(...names)
    return value === undefined ? undefined : new Settings(value, this.name(...names))
  }
}
