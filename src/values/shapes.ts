/** Tells the built-in types apart, for the value encoding and for key hashes alike. */
import { CacheError } from '../basics/errors.js'

export type Shape =
  'object' | 'array' | 'Map' | 'Set' | 'Date' | 'RegExp' | 'URL' | 'URLSearchParams' | 'binary'

export const BINARY_TYPES: readonly string[] = [
  'ArrayBuffer',
  'Buffer',
  'DataView',
  'Int8Array',
  'Uint8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float16Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
]

const NAMED: readonly string[] = ['Map', 'Set', 'Date', 'RegExp', 'URL', 'URLSearchParams']

/**
 * The name of a value's class. Bundlers rename their `Buffer` stand-ins, so that one is asked. The
 * dates of fake timers are of a subclass, and pass for the real thing by an own `constructor`.
 */
export function className(value: object): string {
  const type = (value instanceof Date ? value : Object.getPrototypeOf(value))?.constructor
  return type?.isBuffer?.(value) === true ? 'Buffer' : type?.name
}

/**
 * `undefined` for anything else, subclasses included. It compares names rather than `instanceof`,
 * so that values from another realm (an iframe, a test runner's `vm`) count too.
 */
export function shapeOf(
  value: object,
  prototype: object | null = Object.getPrototypeOf(value),
): Shape | undefined {
  if (prototype === Object.prototype || prototype === null) return 'object'
  if (prototype === Array.prototype && Array.isArray(value)) return 'array'
  const name = className(value)
  if (Array.isArray(value)) return name === 'Array' ? 'array' : undefined
  if (Object.getPrototypeOf(prototype) === null) {
    // Parsers of query strings make their results on an empty prototype.
    return name === 'Object' || Reflect.ownKeys(prototype).length === 0 ? 'object' : undefined
  }
  if (tagOf(value) !== (name === 'Buffer' ? 'Uint8Array' : name)) return undefined
  if (BINARY_TYPES.includes(name)) return 'binary'
  return NAMED.includes(name) ? (name as Shape) : undefined
}

export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1)
}

export function isBinary(value: unknown): value is ArrayBuffer | ArrayBufferView {
  return typeof value === 'object' && value !== null && shapeOf(value) === 'binary'
}

/** A global class that a stored value needs, and that not every runtime has. */
export function classNamed(name: string): new (...parameters: unknown[]) => unknown {
  const found = Reflect.get(globalThis, name)
  if (found) return found
  throw new CacheError(
    'UNSUPPORTED',
    `The value holds a ${name}, which this runtime does not have.`,
  )
}

/** `JSON.stringify` would store its result instead, even if it is not enumerable. */
export function hasToJson(value: object): boolean {
  return typeof (value as { toJSON?: unknown }).toJSON === 'function'
}

/** Copies properties without assigning them, which would run setters such as `__proto__`. */
export function defineProperties<T extends object>(to: T, from: object, enumerable: boolean): T {
  for (const [key, value] of Object.entries(from)) {
    Object.defineProperty(to, key, { value, enumerable, writable: true, configurable: true })
  }
  return to
}

/** Whether an object or array has properties that a copy by names or by index would drop. */
export function hasHiddenProperties(value: object): boolean {
  const symbols = Object.getOwnPropertySymbols(value)
  for (let index = 0; index < symbols.length; index++) {
    if (Object.prototype.propertyIsEnumerable.call(value, symbols[index] as symbol)) return true
  }
  if (!Array.isArray(value)) return false
  // Listing the keys of an array makes a string of each index, so it is kept for those with holes.
  if (!value.includes(undefined)) return Object.values(value).length > value.length
  // Keys that are not indexes come last.
  return !/^(0|[1-9]\d*)$/.test(Object.keys(value).at(-1) ?? '0')
}

/** Whether properties were added to a `Map`, a `Date` or the like, which has no place for them. */
export function hasAddedProperties(value: object, shape: Shape): boolean {
  return NAMED.includes(shape) && Object.keys(value).length > 0
}

/** A path such as `value.users[3]["first name"]`. */
export function showPath(root: string, steps: readonly PropertyKey[]): string {
  const show = (step: PropertyKey): string => {
    if (typeof step !== 'string') return `[${String(step)}]`
    return /^[A-Za-z_$][\w$]*$/.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`
  }
  return root + steps.map(show).join('')
}
