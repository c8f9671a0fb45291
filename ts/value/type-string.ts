export { typeEquals, typeToString } from './type.js'
