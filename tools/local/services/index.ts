import { coordinationService, rateLimiterService } from '../coordination/service.js'
import type { ServiceProvider } from '../server/service.js'
import { tableData } from '../tables/data.js'
import { tableDefinitions } from '../tables/definitions.js'
import { tableQueries } from '../tables/queries.js'
import { topicService } from '../topics/service.js'
import { transferService } from '../transfers/service.js'
import { authService } from './auth.js'
import { discoveryService } from './discovery.js'
import { operationService } from './operations.js'
import { queryService } from './query.js'
import { querySessions } from './query-sessions.js'
import { schemeService } from './scheme.js'
import { scriptingService } from './scripting.js'
import { scriptService } from './scripts.js'
import { tableSessions } from './table-sessions.js'

/** Everything that a node serves. */
export const SERVICES: ServiceProvider[] = [
  authService,
  discoveryService,
  querySessions,
  queryService,
  tableSessions,
  tableQueries,
  tableData,
  tableDefinitions,
  schemeService,
  scriptingService,
  scriptService,
  operationService,
  topicService,
  transferService,
  coordinationService,
  rateLimiterService,
]
