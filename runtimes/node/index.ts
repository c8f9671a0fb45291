import type { DriverOptions } from '../../ts/session/sources.js'
import { NativeDriver } from './driver.js'
import { platform } from './platform.js'

export * from '../../ts/index.js'

/**
 * The connection to one database. Make one and share it: it does no I/O until its first call.
 * `grpc://` and `grpcs://` are native gRPC; `http://` and `https://` are gRPC-web.
 */
export class Driver extends NativeDriver {
  constructor(connectionString: string, options: DriverOptions = {}) {
    super(connectionString, options, platform)
  }
}
