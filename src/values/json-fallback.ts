/** Makes any value storable, for memoize's `onUnserializable: 'json'`. */
import { asCacheError, hasCode } from '../basics/errors.js'
import { MAX_DEPTH, tooDeep } from '../basics/limits.js'
import { analyzeValue } from './analyze-value.js'
import { isBlob } from './blobs.js'
import { type Codec, isSerializer } from './codec.js'
import { createError, errorClassOf, fillError, splitError } from './error-objects.js'
import { defineProperties, hasToJson, shapeOf, showPath } from './shapes.js'

/**
 * Returns a copy of `root` in which each part that cannot be stored is replaced by what JSON keeps
 * of it. The rest keeps its types, cycles and shared parts, and `root` is not changed. Throws
 * `UNSERIALIZABLE` for a part that JSON rejects too, such as a socket with its cycles.
 */
export function withJsonFallback(root: unknown, codec?: Codec): unknown {
  const types = isSerializer(codec) ? undefined : codec
  const codecs = Object.values(types ?? {})
  const copies = new Map<unknown, unknown>()
  const path: PropertyKey[] = []

  /** As in JSON, a list has `null` in place of a function or a symbol. */
  function convertItem(step: PropertyKey, item: unknown): unknown {
    return item === undefined ? item : (convertAt(step, item) ?? null)
  }

  function convertAt(step: PropertyKey, part: unknown): unknown {
    if (path.push(step) > MAX_DEPTH) throw tooDeep('The value')
    const converted = convert(part)
    path.pop()
    return converted
  }

  function convert(part: unknown): unknown {
    if (Object(part) !== part && typeof part !== 'symbol') return part
    if (copies.has(part)) return copies.get(part)
    if (codecs.some((type) => type.is(part))) return part
    const shape = typeof part === 'object' ? shapeOf(part as object) : undefined
    if (shape === 'array') {
      const copy = remember(part, new Array((part as unknown[]).length))
      ;(part as unknown[]).forEach((item, index) => {
        copy[index] = convertItem(index, item)
      })
      return copy
    }
    if (shape === 'Map' || shape === 'Set') {
      const copy = remember(part, shape === 'Map' ? new Map() : new Set())
      for (const [key, item] of (part as Map<unknown, unknown>).entries()) {
        if (copy instanceof Set) copy.add(convertItem(copy.size, item))
        else copy.set(convertItem(copy.size, key), convertItem(copy.size, item))
      }
      return copy
    }
    if (shape === 'object' && !hasOwnToJson(part as object)) {
      const copy = remember(part, Object.create(Object.getPrototypeOf(part)))
      return defineProperties(copy, convertProperties(part as object), true)
    }
    if (isStorable(part)) return part
    const errorClass = typeof part === 'object' && errorClassOf(part as object)
    if (errorClass && !hasToJson(part as object)) {
      const [head, enumerable, hidden] = splitError(part as Error, errorClass)
      const copy = remember(part, createError(head))
      return fillError(copy, convertProperties(enumerable), convertProperties(hidden))
    }
    if (isBlob(part)) return remember(part, part.slice(0, part.size, part.type))
    return remember(part, throughJson(part))
  }

  function isStorable(part: unknown): boolean {
    try {
      analyzeValue(part, types, true)
      return true
    } catch (error) {
      if (hasCode(error, 'UNSERIALIZABLE')) return false
      throw error
    }
  }

  function convertProperties(part: object): object {
    const kept = Object.entries(part).flatMap(([key, item]) => {
      const converted = convertAt(key, item)
      return converted === undefined && item !== undefined ? [] : [[key, converted]]
    })
    return Object.fromEntries(kept)
  }

  function remember<T>(part: unknown, copy: T): T {
    copies.set(part, copy)
    return copy
  }

  function throughJson(part: unknown): unknown {
    const text = JSON.stringify(part)
    return text && JSON.parse(text)
  }

  try {
    return convert(root)
  } catch (error) {
    const context = `Cannot store ${showPath('value', path)}, even as JSON. Leave it out of the result`
    throw asCacheError(error, 'UNSERIALIZABLE', context)
  }
}

function hasOwnToJson(value: object): boolean {
  return Object.keys(value).includes('toJSON') && hasToJson(value)
}
