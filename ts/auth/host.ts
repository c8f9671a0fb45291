import { builtInName } from '../base/bytes.js'
import { Settings } from './settings.js'

/** PEM, or base64, whose slashes make it look like a path. */
const LIKE_A_KEY = /-----|[A-Za-z\d+]{32}|=$/

/** What a runtime has for providers to read. Edge runtimes have none of it. */
export interface Host {
  readonly env?: object
  readFile?(path: string | URL): Uint8Array
  /** The authorities that the runtime trusts by default. */
  rootCertificates?(): readonly string[]
}

/** Where variables are read from. */
export interface EnvironmentOptions {
  /** The variables, such as a Worker's `env`. Default `process.env`; edge runtimes have no default. */
  env?: object
}

/** Reads the file that a setting names. `what` is the setting. */
function readFile(host: Host, path: string | URL, what: string): Uint8Array {
  if (!host.readFile) throw new TypeError(`${what} names a file, and this runtime has none; give its content instead`)
  if (typeof path !== 'string' && builtInName(path) !== 'URL') throw new TypeError(`${what} needs a path`)
  try {
    return host.readFile(typeof path === 'string' ? path.trim() : path)
  } catch (error) {
    // A key pasted in place of its path must not be shown, and the system's error would show it.
    const name = String(path)
    const shown =
      /^[^\r\n{]{1,200}$/.test(name) && /[/\\]|\.\w{2,4}$/.test(name) && !LIKE_A_KEY.test(name) ? ` ${name}` : ''
    throw new TypeError(
      `${what}: cannot read the file${shown} (${(error as { code?: string }).code ?? (error as Error).name})`,
    )
  }
}

export function readSettingsFile(host: Host, path: string | URL, what: string): Settings {
  return Settings.from(readFile(host, path, what), `${what} ${path}`)
}

/** Environment variables as people set them. One that is empty counts as not set. */
export class Environment {
  readonly #variables: Record<string, unknown>
  readonly #host: Host

  constructor(host: Host, variables = host.env) {
    if (typeof variables !== 'object' || variables === null) {
      throw new TypeError('There are no environment variables to read; pass them as { env }')
    }
    this.#variables = variables as Record<string, unknown>
    this.#host = host
  }

  /** The value without the white space and byte-order mark around it. Quotes are kept, as a password may have them. */
  trimmed(name: string): string | undefined {
    const value = this.#variables[name]
    // Workers hand over a variable that was written as JSON already parsed.
    return (typeof value === 'string' ? value.trim() : value == null ? '' : JSON.stringify(value)) || undefined
  }

  /** Also without the quotes that `docker --env-file` and `set` on Windows leave in. */
  text(name: string): string | undefined {
    return (
      this.trimmed(name)
        ?.replace(/^(["'])([\s\S]*)\1$/, '$2')
        .trim() || undefined
    )
  }

  flag(name: string): boolean {
    const value = this.text(name) ?? '0'
    if (/^(1|true|yes|on)$/i.test(value)) return true
    if (/^(0|false|no|off)$/i.test(value)) return false
    throw new TypeError(`${name} must be 1 or 0`)
  }

  file(name: string): Uint8Array | undefined {
    const path = this.text(name)
    return path === undefined ? undefined : readFile(this.#host, path, name)
  }

  /** The JSON file that the variable names, or the JSON that it holds. */
  settings(name: string): Settings {
    const value = this.text(name)
    if (value === undefined) throw new TypeError(`${name} is not set`)
    return Settings.from(value.startsWith('{') ? value : this.file(name), name)
  }
}
