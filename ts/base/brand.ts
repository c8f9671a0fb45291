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
  // Renaming has made the class a hash table in V8, which then never optimizes a constructor that calls `super`, nor
  // any loop around one. Serving as a prototype turns it back.
  for (const _ in Object.create(target));
}

/** The method by which an object tells `console.log` how to show it. A console that does not know the key ignores it. */
export const INSPECT: unique symbol = /* @__PURE__ */ Symbol.for('nodejs.util.inspect.custom')

/** The version in package.json; a test holds the two together. It is not read from there so that bundles stand alone. */
export const VERSION = '0.1.0'

/**
 * State that all copies of this version share, so that a driver made by one serves the others. Bundlers such as
 * Next.js put several copies in one process. Other versions are left out, since their insides may differ.
 */
export function sharedByCopies<State>(name: string, state: State): State {
  const holder = globalThis as unknown as Record<symbol, State>
  const key = Symbol.for(`ydb-wasm@${VERSION}.${name}`)
  if (!(key in holder)) Object.defineProperty(holder, key, { value: state })
  return holder[key]
}
