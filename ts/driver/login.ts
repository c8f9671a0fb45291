import { withoutSecrets } from '../auth/secrets.js'
import { Scope } from '../base/async/scope.js'
import { LoginRequestSchema, LoginResultSchema } from '../generated/ydb/auth_pb.js'
import type { Contacts } from './contacts.js'
import type { Caller } from './context.js'
import type { Endpoint } from './endpoint.js'
import { callOperation, encodeMessage, resultOf } from './operation.js'

export async function login(
  caller: Caller,
  contacts: Pick<Contacts, 'tryInTurn'>,
  user: string,
  password: string,
  signal?: AbortSignal,
): Promise<string> {
  const request = encodeMessage(LoginRequestSchema, { user, password })
  const scope = new Scope(signal)
  try {
    const send = (endpoint: Endpoint) =>
      callOperation(caller, '/Ydb.Auth.V1.AuthService/Login', request, { scope, endpoint, anonymous: true })
    const operation = await contacts.tryInTurn(send)
    return resultOf(operation, LoginResultSchema).token
  } catch (error) {
    throw withoutSecrets(error, [password])
  } finally {
    scope.close()
  }
}
