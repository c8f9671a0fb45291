import { describe, expect, test } from 'vitest'
import { primitiveInfo } from '../../ts/value/catalog.js'
import * as value from '../../ts/value/index.js'
import { floorDivide, parseInstant } from '../../ts/value/text/time.js'
import { hasVectors, vectors } from '../support/vectors.js'
import { field, kind, primitive, resultSet, typedValue } from './reference.js'

const { Decimal, decodeResultSet, decodeValue, encodeValue, toJs, typed, Uuid, ValueError } = value
const halves = ({ low_128, high_128 }) => ({ ...field('low128', BigInt(low_128)), high128: BigInt(high_128) })

function timeBytes(type, count) {
  const name = { Date: 'uint32', Datetime: 'uint32', Date32: 'int32', Timestamp: 'uint64' }[type] ?? 'int64'
  const content = name.endsWith('32') ? Number(count) : BigInt(count)
  return typedValue(primitive(primitiveInfo(type).type.id), field(`${name}Value`, content))
}

describe.skipIf(!hasVectors)('vectors', () => {
  test('Uuid text and halves', () => {
    for (const item of vectors('uuid', 'convert')) {
      const bytes = typedValue(primitive(0x1203), halves(item))
      expect(encodeValue(new Uuid(item.text)), item.id).toEqual(bytes)
      expect(new Uuid(item.text)).toMatchObject({ low128: BigInt(item.low_128), high128: BigInt(item.high_128) })
      expect(decodeValue(bytes), item.id).toBe(item.canonical)
      const { values } = decodeResultSet(resultSet({ id: primitive(0x1203) }, [[halves(item)]])).column('id')
      expect(Buffer.from(values).toString('hex'), item.id).toBe(item.bytes)
    }
    for (const { id, text } of vectors('uuid', 'reject')) expect(() => new Uuid(text), id).toThrow(ValueError)
  })

  test('Decimal halves', () => {
    for (const item of vectors('decimal', 'wire')) {
      const bytes = typedValue(kind('decimalType', { precision: 35, scale: 0 }), halves(item))
      expect(encodeValue(Decimal.fromUnits(BigInt(item.units), 35, 0)), item.id).toEqual(bytes)
      expect(decodeValue(bytes).units, item.id).toBe(BigInt(item.units))
    }
  })

  test('time text parses and prints', () => {
    for (const { id, type, text, value: count, zone, canonical = text } of vectors('time', 'roundtrip', 'parse')) {
      const info = primitiveInfo(type)
      if (/\.\d{7}/.test(text) && info.family === 'instant') {
        // The server's parser drops these digits, and so does ours, but binding refuses to.
        expect(parseInstant(text, info), id).toBe(BigInt(count))
        expect(() => typed(type, text), id).toThrow(ValueError)
        continue
      }
      const wrapper = typed(type, text)
      expect(String(wrapper), id).toBe(canonical)
      if (!zone) {
        expect(encodeValue(wrapper), id).toEqual(timeBytes(type, count))
        continue
      }
      const bytes = typedValue(primitive(info.type.id), field('textValue', canonical))
      const date = toJs(wrapper)
      expect(date.timeZone, id).toBe(zone)
      expect(floorDivide(BigInt(date.getTime()) * 1000n + BigInt(date.microseconds), info.unit), id).toBe(BigInt(count))
      expect(encodeValue(typed(type, date)), id).toEqual(bytes)
    }
  })

  test('malformed and out-of-range times are not bound, but a stored one is read', () => {
    for (const { id, type, text } of vectors('time', 'reject')) expect(() => typed(type, text), id).toThrow(ValueError)
    for (const { id, type, value: count } of vectors('time', 'out_of_range')) {
      expect(() => typed(type, BigInt(count) * primitiveInfo(type).unit), id).toThrow(ValueError)
      const { unit, family } = primitiveInfo(type)
      const micros = BigInt(count) * unit
      const isCount = unit === 1n || family === 'interval'
      expect(decodeValue(timeBytes(type, count), { timestamp: 'micros' }), id).toEqual(
        isCount ? micros : new Date(Number(micros / 1000n)),
      )
    }
  })
})
