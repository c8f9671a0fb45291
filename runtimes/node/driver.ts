import { BaseDriver } from '../../ts/driver/driver.js'
import { createClient, type ServiceClient, type ServiceTarget } from '../../ts/driver/service-client.js'
import type { DriverOptions } from '../../ts/session/sources.js'

/** What the drivers of Node, Deno and Bun have, and that of the edge leaves out of its bundles. */
export abstract class NativeDriver extends BaseDriver<DriverOptions> {
  /** The same as `createClient(driver, definition, target)`. */
  createClient<Definition extends object>(
    definition: Definition,
    target?: bigint | ServiceTarget,
  ): ServiceClient<Definition> {
    return createClient(this, definition, target)
  }
}
