import { isError } from '../base/bytes.js'
import { type Issue, TransportError, YDBError } from '../base/errors.js'

/** This many characters in a row count as a quotation, since services cut and mask what they echo. */
const QUOTED_LENGTH = 10
const WITHHELD = '(the message quotes a secret and is withheld)'

function quotes(text: string, secret: string): boolean {
  const spellings = [secret, JSON.stringify(secret).slice(1, -1), String(new URLSearchParams({ '': secret })).slice(1)]
  return spellings.some((spelling) => {
    const length = Math.min(spelling.length, QUOTED_LENGTH)
    for (let at = 0; length > 0 && at + length <= spelling.length; at++) {
      if (text.includes(spelling.slice(at, at + length))) return true
    }
    return false
  })
}

/** Another party's message, unless it quotes a secret. Masking the quotation alone could show what it was. */
export function safeMessage(text: string, secrets: readonly string[]): string {
  return secrets.some((secret) => quotes(text, secret)) ? WITHHELD : text
}

/** The error itself, or, if the server has quoted a secret in it, a like one without that message or a cause. */
export function withoutSecrets(error: unknown, secrets: readonly string[]): unknown {
  if (!isError(error) || safeMessage(error.message, secrets) === error.message) return error
  if (error instanceof TransportError) return new TransportError(error.code, WITHHELD, { sent: error.sent })
  const clean = (issues: readonly Issue[]): Issue[] =>
    issues.map((issue) => ({ ...issue, message: safeMessage(issue.message, secrets), issues: clean(issue.issues) }))
  return error instanceof YDBError ? new YDBError(error.code, clean(error.issues)) : error
}

/** A token fit for a header. It is checked here because HTTP libraries quote a bad value in their errors. */
export function checkedToken(token: unknown): string {
  if (typeof token !== 'string') throw new TypeError(`The credentials provider gave ${typeof token} instead of a token`)
  const trimmed = token.trim()
  if (/[^ -~]/.test(trimmed)) throw new TypeError('The token contains a line break or a character outside ASCII')
  return trimmed
}
