export { type JsonValue, parseJson } from './parse.js'
export { JsonView } from './view.js'
