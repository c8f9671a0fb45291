import { Buffer } from 'node:buffer'
import { randomBytes } from 'node:crypto'
import { Code, ConnectError } from '@connectrpc/connect'
import type { LocalOptions } from '../api.js'
import { Failure, Status } from '../failure.js'

export const unauthenticated = (reason: string): ConnectError =>
  new ConnectError(`unauthenticated (${reason})`, Code.Unauthenticated)

const TOKEN_SECONDS = 43_200

/** Users and their tokens. */
export class Accounts {
  readonly #passwords: Map<string, string>
  readonly #tokens = new Map<string, { user: string; expiresAt: number }>()
  readonly #isEnforced: boolean
  readonly #ttlMs: number | undefined

  constructor({ users, tokens, tokenTtlMs }: LocalOptions) {
    this.#passwords = new Map(Object.entries(users ?? {}))
    this.#isEnforced = users !== undefined || tokens !== undefined
    this.#ttlMs = tokenTtlMs
    for (const token of tokens ?? []) this.addToken(token)
  }

  addToken(token: string, user = 'token', ttlMs = Number.POSITIVE_INFINITY): void {
    this.#tokens.set(token, { user, expiresAt: Date.now() + ttlMs })
  }

  revoke(tokens: string[]): void {
    if (tokens.length === 0) this.#tokens.clear()
    for (const token of tokens) this.#tokens.delete(token)
  }

  /** Gives a JWT. Its signature is random, since only this server will look the token up. */
  login(user: string, password: string): string {
    if (this.#passwords.get(user) !== password) {
      const message = this.#passwords.has(user) ? 'Invalid password' : `Cannot find user: ${user}`
      throw new Failure(Status.UNAUTHORIZED, { message, code: Status.UNAUTHORIZED })
    }
    const iat = Math.floor(Date.now() / 1000)
    const exp = this.#ttlMs ? Math.ceil((Date.now() + this.#ttlMs) / 1000) : iat + TOKEN_SECONDS
    const claims = { sub: user, iat, exp }
    const parts = [{ alg: 'PS256', typ: 'JWT' }, claims].map((part) => Buffer.from(JSON.stringify(part)))
    const token = [...parts, randomBytes(32)].map((part) => part.toString('base64url')).join('.')
    this.#tokens.set(token, { user, expiresAt: exp * 1000 })
    return token
  }

  /** The user behind a ticket; empty for an anonymous caller, where those are allowed. */
  authenticate(ticket: string | null): string {
    const token = this.#tokens.get(ticket ?? '')
    if (token && token.expiresAt > Date.now()) return token.user
    if (!this.#isEnforced) return ''
    throw unauthenticated(token ? 'Token is expired' : ticket ? 'Unknown token' : 'Access denied without user token')
  }
}
