import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import { isThenable } from '../basics/awaitable.js'
import { bytesOf } from '../basics/bytes.js'
import { CacheError, invalid, show } from '../basics/errors.js'
import { MAX_DEPTH, tooDeep, tooLarge } from '../basics/limits.js'
import { encodeText } from '../basics/text.js'
import type { TypeCodecs } from './codec.js'
import { className, hasAddedProperties, hasHiddenProperties, shapeOf, showPath } from './shapes.js'

const MAX_TEXT = 2 ** 26

/**
 * The hex SHA-256 of a canonical, type-tagged encoding of `value`, the same in every runtime and
 * release. The order of object keys, `Map`s and `Set`s does not matter; everything else does.
 *
 * @example
 * hashKey({ a: 1, b: 2 }) === hashKey({ b: 2, a: 1 })
 */
export function hashKey(value: unknown): string {
  return digest(canonical(value, 'value'))
}

export function digest(text: string): string {
  return bytesToHex(sha256(encodeText(text)))
}

export interface CanonicalOptions {
  /** Used only for values that have no encoding of their own, so a new codec changes no key. */
  readonly types?: TypeCodecs | undefined
  /** A property with such a value is left out. As an item of the root, it counts as `undefined`. */
  readonly omit?: ((value: unknown) => boolean) | undefined
}

/** The text that is hashed. Stored keys depend on it, so it never changes. `root` is for errors. */
export function canonical(value: unknown, root: string, options: CanonicalOptions = {}): string {
  return write(value, { root, options, path: [], parents: [], length: 0, cycles: 0 })
}

interface Walk {
  readonly options: CanonicalOptions
  readonly root: string
  readonly path: PropertyKey[]
  readonly parents: object[]
  length: number
  cycles: number
  /** Long texts by their object, so that parts which are shared over and over are walked once. */
  written?: Map<object, string>
}

function write(value: unknown, walk: Walk): string {
  switch (typeof value) {
    case 'string':
      return JSON.stringify(value)
    case 'number':
      return Object.is(value, -0) ? '-0' : String(value)
    case 'bigint':
      return `${value}n`
    case 'boolean':
    case 'undefined':
      return String(value)
    case 'object':
      return value === null ? 'null' : (walk.written?.get(value) ?? enter(value, walk))
    default:
      return enter(value as object, walk)
  }
}

function enter(value: object, walk: Walk): string {
  const { parents, cycles } = walk
  const parent = parents.indexOf(value)
  if (parent >= 0) {
    if (!shapeOf(value)) throw refuse(walk, 'is part of what its own codec returns')
    walk.cycles++
    return `^${parents.length - parent}`
  }
  if (parents.push(value) > MAX_DEPTH + 1) throw tooDeep('The key')
  const text = writeObject(value, walk)
  parents.pop()
  // The text of a cycle depends on where it was entered.
  if (text.length > 1024 && walk.cycles === cycles) {
    walk.written = (walk.written ?? new Map()).set(value, text)
  }
  return text
}

function writePart(step: PropertyKey, value: unknown, walk: Walk): string {
  const before = walk.length
  walk.path.push(step)
  const text = write(value, walk)
  walk.path.pop()
  walk.length = before + text.length + 1
  if (walk.length > MAX_TEXT) throw tooLarge('The key', walk.length, MAX_TEXT)
  return text
}

function writeObject(value: object, walk: Walk): string {
  const shape = typeof value === 'object' ? shapeOf(value) : undefined
  const plain = shape === 'object' || shape === 'array'
  if (!shape || (plain ? hasHiddenProperties(value) : hasAddedProperties(value, shape))) {
    return writeCustom(value, walk)
  }
  const { omit } = walk.options
  const parts: string[] = []
  switch (shape) {
    case 'array':
      for (const [index, item] of (value as unknown[]).entries()) {
        const text = writePart(
          index,
          walk.path.length === 0 && omit?.(item) ? undefined : item,
          walk,
        )
        parts.push(index in value ? text : 'hole')
      }
      return `[${parts.join()}]`
    case 'object':
      for (const [key, item] of Object.entries(value)) {
        if (!omit?.(item)) parts.push(`${JSON.stringify(key)}:${writePart(key, item, walk)}`)
      }
      return `{${parts.sort().join()}}`
    case 'Map':
      for (const [key, item] of value as Map<unknown, unknown>) {
        const index = parts.length
        parts.push(`${writePart(index, key, walk)}:${writePart(index, item, walk)}`)
      }
      return `Map(${parts.sort().join()})`
    case 'Set':
      for (const item of value as Set<unknown>) {
        parts.push(writePart(parts.length, item, walk))
      }
      return `Set(${parts.sort().join()})`
    case 'Date':
      return `Date(${(value as Date).getTime()})`
    case 'binary':
      return `${className(value)}(${bytesToHex(sha256(bytesOf(value as ArrayBuffer)))})`
    case 'RegExp':
    case 'URL':
    case 'URLSearchParams':
      return `${shape}(${JSON.stringify(String(value))})`
    default:
      return writeCustom(value, walk)
  }
}

function writeCustom(value: object, walk: Walk): string {
  for (const [name, type] of Object.entries(walk.options.types ?? {})) {
    const matches = type.is(value)
    if (isThenable(matches)) throw invalid(`The result of ${name}.is`, 'a boolean', matches)
    if (matches) {
      return `Custom(${JSON.stringify(name)},${writePart(name, type.encode(value), walk)})`
    }
  }
  const extra = typeof value === 'object' && shapeOf(value) && extraProperty(value)
  if (!extra) throw refuse(walk, `is ${show(value)}, whose contents cannot all be seen`)
  // Naming an offending property is more useful than naming a library's anonymous symbol.
  if (typeof extra === 'symbol') writeObject(Object.fromEntries(Object.entries(value)), walk)
  walk.path.push(extra)
  throw refuse(
    walk,
    typeof extra === 'symbol'
      ? 'has a symbol as its key'
      : `is an extra property on ${show(value)}`,
  )
}

/** The property that keeps an object of a built-in type from being hashed. */
function extraProperty(value: object): PropertyKey | undefined {
  // The symbols come last, and before them the names that are not indexes.
  return Reflect.ownKeys(value).findLast((key) =>
    Object.prototype.propertyIsEnumerable.call(value, key),
  )
}

function refuse({ root, path }: Walk, problem: string): CacheError {
  return new CacheError(
    'UNSERIALIZABLE',
    `Cannot hash ${showPath(root, path)}: it ${problem}. Pass plain data. For a memoized ` +
      "function, choose what to hash with the `key` option, or add the type to the store's `codec`.",
  )
}
