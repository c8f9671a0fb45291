export { type ToYsonOptions, toYson } from './format.js'
export { type ExactYson, YsonAttributed, type YsonContents, YsonNode, type YsonPair, type YsonValue } from './nodes.js'
export { type ParseYsonOptions, parseYson } from './parse.js'
