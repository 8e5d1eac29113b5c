/** Looks a value over before it is stored: whether it can be, and whether JSON is enough. */
import { CacheError, show } from '../basics/errors.js'
import { MAX_DEPTH, MAX_VALUE_BYTES, tooDeep, tooLarge } from '../basics/limits.js'
import type { TypeCodecs } from './codec.js'
import { hasAddedMembers, hasHiddenMembers, shapeOf, showPath } from './shapes.js'

export interface ValueAnalysis {
  /** Whether JSON would give the value back exactly. */
  readonly json: boolean
  /** The type name and the encoded form of each part that a codec handles. */
  readonly custom: ReadonlyMap<unknown, [string, unknown]>
}

let budget = 0

/**
 * A quick test for the usual value, which remembers nothing and so allocates little. It gives up
 * on values that are deep or large, since those may hold cycles.
 */
export function isSmallJson(value: unknown): boolean {
  budget = 10_000
  return isJson(value, 32)
}

function isJson(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) {
    return typeof value === 'string' ? value.length < 32_768 : isJsonPrimitive(value)
  }
  if (depth === 0 || hasToJson(value) || hasHiddenMembers(value)) return false
  const prototype = Object.getPrototypeOf(value)
  if (prototype === Array.prototype) {
    for (const item of value as unknown[]) {
      if (budget-- <= 0 || !isJson(item, depth - 1)) return false
    }
    return true
  }
  if (prototype !== Object.prototype) return false
  for (const key in value) {
    if (budget-- <= 0 || !isJson((value as Record<string, unknown>)[key], depth - 1)) return false
  }
  return true
}

/** `JSON.stringify` would store its result instead, even if it is not enumerable. */
function hasToJson(value: object): boolean {
  return typeof (value as { toJSON?: unknown }).toJSON === 'function'
}

function isJsonPrimitive(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0)
  return typeof value === 'string' || typeof value === 'boolean' || value === null
}

/** Throws for a value that cannot be stored, naming the part at fault. */
export function analyzeValue(root: unknown, types: TypeCodecs | undefined): ValueAnalysis {
  const codecs = Object.entries(types ?? {})
  const custom = new Map<unknown, [string, unknown]>()
  const seen = new Set<unknown>()
  // These are rebuilt from their finished contents, so their contents cannot refer back to them.
  const unfinished = new Set<unknown>()
  const path: PropertyKey[] = []
  let json = true
  let leastBytes = 0

  const refuse = (problem: string): CacheError =>
    new CacheError(
      'UNSERIALIZABLE',
      `Cannot store ${showPath('value', path)}: it ${problem}. ` +
        'Convert it to plain data, or handle it with the codec option.',
    )

  function count(bytes: number): void {
    leastBytes += bytes
    if (leastBytes > MAX_VALUE_BYTES) throw tooLarge('The value', leastBytes, MAX_VALUE_BYTES)
  }

  function enter(step: PropertyKey, value: unknown): void {
    // A part that is rebuilt takes twice the stack to encode and decode, so it counts twice.
    if (path.push(step) + unfinished.size > MAX_DEPTH) throw tooDeep('The value')
    visit(value)
    path.pop()
  }

  function visit(value: unknown): void {
    const type = typeof value
    if (value === null || (type !== 'object' && type !== 'function' && type !== 'symbol')) {
      json &&= isJsonPrimitive(value)
      count(typeof value === 'string' ? value.length : 1)
    } else if (seen.has(value)) {
      if (unfinished.has(value)) throw refuse('is part of a cycle that cannot be rebuilt')
      json = false
    } else {
      seen.add(value)
      if (!visitCustom(value)) visitBuiltIn(value as object)
    }
  }

  function visitCustom(value: unknown): boolean {
    const found = codecs.find(([, codec]) => codec.is(value))
    if (!found) return false
    const [name, codec] = found
    const encoded = codec.encode(value)
    custom.set(value, [name, encoded])
    json = false
    unfinished.add(value)
    enter(name, encoded)
    unfinished.delete(value)
    return true
  }

  function visitBuiltIn(value: object): void {
    const shape = typeof value === 'object' ? shapeOf(value) : undefined
    if (!shape) throw refuse(`is ${show(value)}`)
    if (shape === 'object' || shape === 'array') {
      visitMembers(value as Record<string, unknown>)
      return
    }
    json = false
    if (hasAddedMembers(value, shape)) throw refuse(`is a ${shape} with members of its own`)
    if (shape === 'binary') count((value as ArrayBuffer).byteLength)
    if (shape !== 'Map' && shape !== 'Set') return
    let index = 0
    for (const [key, item] of (value as Map<unknown, unknown>).entries()) {
      if (shape === 'Map') enter(index, key)
      enter(shape === 'Map' && typeof key === 'string' ? key : index, item)
      index++
    }
  }

  function visitMembers(value: Record<string, unknown>): void {
    const array = Array.isArray(value)
    if (hasHiddenMembers(value)) {
      throw refuse(array ? 'is an array with named members' : 'has a symbol as a key')
    }
    json &&= !hasToJson(value) && Object.getPrototypeOf(value) !== null
    if (array && !value.includes(undefined)) {
      for (let index = 0; index < value.length; index++) enter(index, value[index])
      return
    }
    json &&= !array
    const keys = Object.keys(value)
    if (Object.hasOwn(value, '__proto__')) unfinished.add(value)
    for (const key of keys) enter(array ? Number(key) : key, value[key])
    unfinished.delete(value)
  }

  visit(root)
  return { json, custom }
}
