export { convert } from './containers.js'
export { typed } from './typed.js'
