import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import { bytesOf } from '../basics/bytes.js'
import { CacheError, show } from '../basics/errors.js'
import { MAX_DEPTH, tooDeep, tooLarge } from '../basics/limits.js'
import { encodeText } from '../basics/text.js'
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

/** The text that is hashed. Stored keys depend on it, so it never changes. `root` is for errors. */
export function canonical(value: unknown, root: string): string {
  return write(value, { root, path: [], parents: [], length: 0, cycles: 0 })
}

interface Walk {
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
      throw refuse(value, walk)
  }
}

function enter(value: object, walk: Walk): string {
  const { parents, cycles } = walk
  const parent = parents.indexOf(value)
  if (parent >= 0) {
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

function writeMember(step: PropertyKey, value: unknown, walk: Walk): string {
  const before = walk.length
  walk.path.push(step)
  const text = write(value, walk)
  walk.path.pop()
  walk.length = before + text.length + 1
  if (walk.length > MAX_TEXT) throw tooLarge('The key', walk.length, MAX_TEXT)
  return text
}

function writeObject(value: object, walk: Walk): string {
  const shape = shapeOf(value)
  const plain = shape === 'object' || shape === 'array'
  if (!shape || (plain ? hasHiddenProperties(value) : hasAddedProperties(value, shape))) {
    throw refuse(value, walk)
  }
  const members: string[] = []
  switch (shape) {
    case 'array':
      for (const [index, item] of (value as unknown[]).entries()) {
        const text = writeMember(index, item, walk)
        members.push(index in value ? text : 'hole')
      }
      return `[${members.join()}]`
    case 'object':
      for (const [key, item] of Object.entries(value)) {
        members.push(`${JSON.stringify(key)}:${writeMember(key, item, walk)}`)
      }
      return `{${members.sort().join()}}`
    case 'Map':
      for (const [key, item] of value as Map<unknown, unknown>) {
        const index = members.length
        members.push(`${writeMember(index, key, walk)}:${writeMember(index, item, walk)}`)
      }
      return `Map(${members.sort().join()})`
    case 'Set':
      for (const item of value as Set<unknown>) {
        members.push(writeMember(members.length, item, walk))
      }
      return `Set(${members.sort().join()})`
    case 'Date':
      return `Date(${(value as Date).getTime()})`
    case 'binary':
      return `${className(value)}(${bytesToHex(sha256(bytesOf(value as ArrayBuffer)))})`
    default:
      return `${shape}(${JSON.stringify(String(value))})`
  }
}

function refuse(value: unknown, { root, path }: Walk): CacheError {
  return new CacheError(
    'UNSERIALIZABLE',
    `Cannot hash ${showPath(root, path)}: it is ${show(value)}, whose contents cannot all be ` +
      "seen. Pass plain data, or choose what to hash with memoize's `key` option.",
  )
}
