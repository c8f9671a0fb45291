import { BaseDriver } from '../../ts/driver/driver.js'
import type { ServiceClient, ServiceTarget } from '../../ts/driver/service-client.js'
import type { DriverOptions } from '../../ts/session/sources.js'
import { platform } from './platform.js'

export * from '../../ts/index.js'

/**
 * The connection to one database, through a gateway at an `http://` or `https://` address.
 * Make one at module scope: it does no I/O there, and shares no stream or timer between requests.
 */
export class Driver extends BaseDriver<DriverOptions> {
  constructor(connectionString: string, options: DriverOptions = {}) {
    super(connectionString, options, platform)
  }

  /** On the edge this throws, since it would be in every bundle: write `createClient(driver, definition)` there. */
  createClient<Definition extends object>(
    _definition: Definition,
    _target?: bigint | ServiceTarget,
  ): ServiceClient<Definition> {
    throw new TypeError("On this runtime, write createClient(driver, definition), from 'ydb-wasm'")
  }
}
