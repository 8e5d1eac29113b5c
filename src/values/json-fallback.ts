/** Makes any value storable, for memoize's `onUnserializable: 'json'`. */
import { asCacheError } from '../basics/errors.js'
import { MAX_DEPTH, tooDeep } from '../basics/limits.js'
import { type Codec, isSerializer } from './codec.js'
import { hasAddedMembers, shapeOf, showPath } from './shapes.js'

/**
 * Returns a copy of `root` in which each part that cannot be stored is replaced by what JSON keeps
 * of it. The rest keeps its types, cycles and shared parts, and `root` is not changed. Throws
 * `UNSERIALIZABLE` for a part that JSON rejects too, such as a socket with its cycles.
 */
export function withJsonFallback(root: unknown, codec?: Codec): unknown {
  const codecs = isSerializer(codec) ? [] : Object.values(codec ?? {})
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
      return convertProperties(part as object, Object.create(Object.getPrototypeOf(part)))
    }
    const storable = shape && shape !== 'object' && !hasAddedMembers(part as object, shape)
    return storable ? part : remember(part, throughJson(part))
  }

  function convertProperties(part: object, copy: object): object {
    remember(part, copy)
    for (const [key, item] of Object.entries(part)) {
      const value = convertAt(key, item)
      if (value === undefined && item !== undefined) continue
      // Not assigned, because the key may be `__proto__`.
      Object.defineProperty(copy, key, {
        value,
        enumerable: true,
        writable: true,
        configurable: true,
      })
    }
    return copy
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
  return Object.keys(value).includes('toJSON') && typeof Reflect.get(value, 'toJSON') === 'function'
}
