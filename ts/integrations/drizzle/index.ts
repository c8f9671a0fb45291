export {
  type DrizzleExecutor,
  type DrizzleExecutorOptions,
  type DrizzleResult,
  type DrizzleStatementExecutor,
  type DrizzleTransactionConfig,
  drizzleExecutor,
} from './executor.js'
