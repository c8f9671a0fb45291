/**
 * Makes `instanceof` hold across copies of this package, such as two versions in one dependency tree.
 * Call it from a static block of the class. A subclass that is not branded keeps the ordinary rule.
 */
export function brand(target: abstract new (...args: never[]) => object, name: string): void {
  const mark = Symbol.for(`ydb-wasm.${name}`)
  // Bundlers rename classes, and the name is what `console.log` shows.
  Object.defineProperty(target, 'name', { value: name })
  Object.defineProperty(target.prototype, mark, { value: true })
  Object.defineProperty(target, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (this !== target) return Function.prototype[Symbol.hasInstance].call(this, value)
      return typeof value === 'object' && value !== null && mark in value
    },
  })
}

/** The method by which an object tells `console.log` how to show it. A console that does not know the key ignores it. */
export const INSPECT: unique symbol = /* @__PURE__ */ Symbol.for('nodejs.util.inspect.custom')
