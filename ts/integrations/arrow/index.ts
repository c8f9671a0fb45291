export { type ArrowFormatOptions, arrowFormat } from './format.js'
export { type ArrowSource, fromArrowIPC } from './from-ipc.js'
export { type BatchSource, toArrowIPC } from './to-ipc.js'
