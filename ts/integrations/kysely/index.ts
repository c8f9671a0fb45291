export { YdbDialect, type YdbDialectConfig } from './dialect.js'
export { upsertInto, viaIndex } from './markers.js'
export { native, type RetryCallback, retryTransaction } from './native.js'
export { UnsupportedError } from './unsupported.js'
