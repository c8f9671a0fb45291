import { EnvironCredentialsProvider } from '../../runtimes/node/auth.js'
import { Driver, type DriverOptions } from '../../runtimes/node/index.js'
import { parseConnectionString } from '../../ts/driver/connection-string.js'
import { type ConnectionFlags, namedConnection } from './connection.js'

/** The options for this database. Credentials in its string win over those in the environment. */
export function driverOptions(connectionString: string, { discovery }: ConnectionFlags): DriverOptions {
  const { login, token } = parseConnectionString(connectionString)
  const environ = new EnvironCredentialsProvider()
  return {
    discovery,
    secureOptions: environ.secureOptions,
    credentialsProvider: login || token !== undefined ? undefined : environ,
  }
}

export function connect(flags: ConnectionFlags): Driver {
  const connectionString = namedConnection(flags)
  if (connectionString === undefined) throw new Error('No database is named: set YDB_CONNECTION_STRING or --connection')
  return new Driver(connectionString, driverOptions(connectionString, flags))
}
