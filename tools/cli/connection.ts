// The connection and credential settings that all commands share.
import type { Command } from 'commander'

export const ENVIRONMENT_HELP = `
Environment:
  YDB_CONNECTION_STRING                     the database; or YDB_ENDPOINT with YDB_DATABASE
  YDB_ACCESS_TOKEN_CREDENTIALS              a token
  YDB_USER, YDB_PASSWORD                    a login
  YDB_SERVICE_ACCOUNT_KEY_FILE_CREDENTIALS  the path of a service account's key
  YDB_OAUTH2_KEY_FILE                       the path of token-exchange settings
  YDB_METADATA_CREDENTIALS=1                use the cloud's metadata service
  YDB_SSL_ROOT_CERTIFICATES_FILE            the path of a private authority's certificate`

export interface ConnectionFlags {
  connection?: string
  discovery?: boolean
}

export function addConnectionOptions(command: Command): Command {
  return command
    .option('-c, --connection <string>', 'such as grpc://localhost:2136/local (default: from the environment)')
    .option('--no-discovery', 'use only the given endpoint, as is needed behind NAT or Docker')
}

/** The connection string that the flags or the environment give, if any. */
export function namedConnection({ connection }: ConnectionFlags): string | undefined {
  const [whole, endpoint, database] = ['CONNECTION_STRING', 'ENDPOINT', 'DATABASE'].map(
    (name) => process.env[`YDB_${name}`]?.trim() || undefined,
  )
  const joined = endpoint && database ? `${endpoint}?database=${encodeURIComponent(database)}` : endpoint
  return connection ?? whole ?? joined
}
