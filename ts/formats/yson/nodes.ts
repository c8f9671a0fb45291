import { brand } from '../../base/brand.js'

/** What `parseYson` gives without `exact`. */
export type YsonValue =
  null | boolean | number | bigint | string | Uint8Array | YsonValue[] | { [key: string]: YsonValue } | YsonAttributed

/** A value with attributes: `<unit=ms>15` is `new YsonAttributed({ unit: 'ms' }, 15)`. */
export class YsonAttributed<Value = YsonValue, Attribute = YsonValue> {
  static {
    brand(YsonAttributed, 'YsonAttributed')
  }

  constructor(
    readonly attributes: Record<string, Attribute>,
    readonly value: Value,
  ) {}
}

/** A key and its node. The key is bytes only if it is not UTF-8. */
export type YsonPair = [key: string | Uint8Array, node: ExactYson]

/** The content of a `YsonNode` of each type. */
export interface YsonContents {
  entity: null
  boolean: boolean
  int64: bigint
  uint64: bigint
  double: number
  string: string | Uint8Array
  list: ExactYson[]
  map: YsonPair[]
}

/** What `parseYson` gives with `exact`: a `YsonNode` whose `type` narrows its `value`. */
export type ExactYson = { [Type in keyof YsonContents]: YsonNode<Type> }[keyof YsonContents]

/** A value with its YSON type stated, such as `new YsonNode('uint64', 1n)`. Pairs keep their order and duplicates. */
export class YsonNode<Type extends keyof YsonContents = keyof YsonContents> {
  static {
    brand(YsonNode, 'YsonNode')
  }

  constructor(
    readonly type: Type,
    readonly value: YsonContents[Type],
    readonly attributes: YsonPair[] = [],
  ) {}

  /** Integers become text, since `JSON.stringify` cannot write a `bigint`. */
  toJSON(): unknown {
    const { type, value, attributes } = this
    return { type, value: typeof value === 'bigint' ? String(value) : value, attributes }
  }
}
