// Every function that these files export is a case, and runs on every runtime. See run.mjs for what it is given.
export * from './arrow.mjs'
export * from './connections.mjs'
export * from './coordination.mjs'
export * from './kernels.mjs'
export * from './queries.mjs'
export * from './tables.mjs'
export * from './topics.mjs'
export * from './values.mjs'
