import { BaseDriver } from '../../ts/driver/driver.js'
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
}
