/** Checks whether a value can be stored, and whether JSON is enough. */
import { CacheError, show } from '../basics/errors.js'
import { MAX_DEPTH, MAX_VALUE_BYTES, tooDeep, tooLarge } from '../basics/limits.js'
import { isBlob } from './blobs.js'
import type { TypeCodecs } from './codec.js'
import { errorClassOf, splitError } from './error-objects.js'
import { BLOB_TYPE, ERROR_TYPE } from './formats.js'
import {
  className,
  hasAddedProperties,
  hasHiddenProperties,
  hasToJson,
  shapeOf,
  showPath,
  tagOf,
} from './shapes.js'

export interface ValueAnalysis {
  /** Whether JSON holds the value exactly. */
  readonly json: boolean
  /** The type name and the stored fields of each `Error`, `Blob` and part that a codec handles. */
  readonly custom: ReadonlyMap<unknown, [string, ...unknown[]]>
  /** Whether an `Error` is of a subclass, which comes back as its built-in class. */
  readonly losesClass: boolean
}

function isJsonPrimitive(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0)
  return typeof value === 'string' || typeof value === 'boolean' || value === null
}

/** Throws for a value that cannot be stored, naming the offending part and a remedy. */
export function analyzeValue(
  root: unknown,
  types: TypeCodecs | undefined,
  allowBlobs: boolean,
): ValueAnalysis {
  const codecs = Object.entries(types ?? {})
  const custom = new Map<unknown, [string, ...unknown[]]>()
  const seen = new Set<unknown>()
  // These are rebuilt from their finished contents, so their contents cannot refer back to them.
  const unfinished = new Set<unknown>()
  const path: PropertyKey[] = []
  let json = true
  let losesClass = false
  let leastBytes = 0
  let extraLevels = 0

  const refuse = (problem: string, advice: string): CacheError =>
    new CacheError(
      'UNSERIALIZABLE',
      `Cannot store ${showPath('value', path)}: it ${problem}. ${advice}.`,
    )

  function count(bytes: number): void {
    leastBytes += bytes
    if (leastBytes > MAX_VALUE_BYTES) throw tooLarge('The value', leastBytes, MAX_VALUE_BYTES)
  }

  function enter(step: PropertyKey, value: unknown): void {
    // A part that is rebuilt takes twice the stack to encode and decode, so it counts twice.
    if (path.push(step) + unfinished.size + extraLevels > MAX_DEPTH) throw tooDeep('The value')
    visit(value)
    path.pop()
  }

  function visit(value: unknown): void {
    const type = typeof value
    if (value === null || (type !== 'object' && type !== 'function' && type !== 'symbol')) {
      json &&= isJsonPrimitive(value)
      count(typeof value === 'string' ? value.length : 1)
    } else if (seen.has(value)) {
      if (unfinished.has(value)) {
        throw refuse('is part of a cycle that cannot be rebuilt', 'Leave that reference out')
      }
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
    if (!shape) {
      visitInstance(value)
      return
    }
    if (shape === 'object' || shape === 'array') {
      visitProperties(value as Record<string, unknown>)
      return
    }
    json = false
    if (hasAddedProperties(value, shape)) {
      throw refuse(`is a ${shape} with properties of its own`, `Store new ${shape}(it) instead`)
    }
    if (shape === 'binary') count((value as ArrayBuffer).byteLength)
    if (shape !== 'Map' && shape !== 'Set') return
    let index = 0
    for (const [key, item] of (value as Map<unknown, unknown>).entries()) {
      if (shape === 'Map') enter(index, key)
      enter(shape === 'Map' && typeof key === 'string' ? key : index, item)
      index++
    }
  }

  /** An `Error` or a `Blob`. Their symbols are the runtime's own, and are left out. */
  function visitInstance(value: object): void {
    const errorClass = typeof value === 'object' && errorClassOf(value)
    let properties: object[]
    if (errorClass) {
      const parts = splitError(value as Error, errorClass)
      custom.set(value, [ERROR_TYPE, ...parts])
      losesClass ||= className(value) !== errorClass
      properties = parts.slice(1)
    } else if (isBlob(value)) {
      if (!allowBlobs) {
        throw refuse(`is a ${tagOf(value)}, which is read asynchronously`, 'Use await store.set()')
      }
      count(value.size)
      unfinished.add(value)
      properties = [Object.fromEntries(Object.entries(value))]
      custom.set(value, [BLOB_TYPE, ...properties])
    } else {
      throw refuse(`is ${show(value)}`, adviceFor(value))
    }
    json = false
    extraLevels += 2
    for (const part of properties) visit(part)
    extraLevels -= 2
    unfinished.delete(value)
  }

  function visitProperties(value: Record<string, unknown>): void {
    const array = Array.isArray(value)
    if (hasHiddenProperties(value)) {
      throw array
        ? refuse('is an array with named properties', 'Store [...it] instead')
        : refuse('has a symbol as a key', 'Store Object.fromEntries(Object.entries(it)) instead')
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
  return { json, custom, losesClass }
}

function adviceFor(value: object): string {
  if (typeof value !== 'object') return 'Leave it out, or store JSON.parse(JSON.stringify(value))'
  const tag = tagOf(value)
  if (tag === 'Promise') return 'Await it first'
  if (tag === 'Response') return 'Store await it.json() or await it.blob(), or use cachedFetch'
  const isList = !hasToJson(value) && Symbol.iterator in value
  const plain = hasToJson(value) ? 'it.toJSON()' : isList ? '[...it]' : '{ ...it }'
  const name = className(value) || 'Type'
  return (
    `Store ${plain} instead, or keep its class with the option ` +
    `codec: { ${name}: { is: (it) => it instanceof ${name}, encode: (it) => ${isList || hasToJson(value) ? plain : `(${plain})`}, decode } }`
  )
}
