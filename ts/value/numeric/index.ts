export { addDecimals, maxDecimal, minDecimal, mulDecimals, sumDecimals } from './columns.js'
export { Decimal, type DecimalOperand } from './decimal.js'
export { DyNumber, type DyNumberOperand } from './dynumber.js'
