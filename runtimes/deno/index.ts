import type { DriverOptions } from '../../ts/session/sources.js'
import { NativeDriver } from '../node/driver.js'
import { platform } from './platform.js'

export * from '../../ts/index.js'

/**
 * The connection to one database. Make one and share it. It needs only `--allow-net`.
 * `grpc://` and `grpcs://` are native gRPC; `http://` and `https://` are gRPC-web on `fetch`.
 */
export class Driver extends NativeDriver {
  constructor(connectionString: string, options: DriverOptions = {}) {
    super(connectionString, options, platform)
  }
}
