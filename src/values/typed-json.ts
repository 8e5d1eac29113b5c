/**
 * The fast encoding, for trees of plain objects and arrays: JSON, and beside it the places where
 * a `Date`, a `BigInt`, `undefined` or a number that JSON lacks belongs. See docs/format.md.
 */
import { MAX_VALUE_BYTES } from '../basics/limits.js'
import { hasHiddenProperties, hasToJson, shapeOf } from './shapes.js'

/** A type's name, the places inside some properties, or the places inside runs of items. */
type Places = string | { [key: string]: Places } | Array<[start: number, count: number, Places]>

export interface TypedJson {
  readonly json: string
  /** {@link Places} as JSON, or empty if `json` alone is exact. */
  readonly places: string
}

interface Walk {
  /** The places in the part that was converted last. The caller empties it. */
  places: string
  /** About the characters of JSON so far. */
  size: number
  nextSample: number
  samples?: Set<object>
}

const UNFIT = Symbol()
const MAX_LEVELS = 64
/** JSON repeats a part that occurs twice. Past this size, parts are sampled to notice that. */
const FIRST_SAMPLE = 128 * 1024
const SAMPLE_INTERVAL = 2048

/** Returns `undefined` for a value that needs the general encoding, or cannot be stored. */
export function toTypedJson(value: unknown): TypedJson | undefined {
  const walk: Walk = { places: '', size: 0, nextSample: FIRST_SAMPLE }
  const converted = convert(value, MAX_LEVELS, walk)
  if (converted === UNFIT || walk.size > MAX_VALUE_BYTES) return undefined
  return { json: JSON.stringify(converted), places: walk.places }
}

/** Returns `value` itself if JSON holds it exactly, so the usual value allocates nothing. */
function convert(value: unknown, levels: number, walk: Walk): unknown {
  if (typeof value === 'string') {
    walk.size += value.length
    return value
  }
  if (typeof value === 'number') {
    if (Number.isFinite(value) && !Object.is(value, -0)) return value
    walk.places = '"Number"'
    return value === 0 ? '-0' : String(value)
  }
  if (typeof value === 'boolean' || value === null) return value
  if (typeof value === 'object') return levels > 0 ? convertObject(value, levels - 1, walk) : UNFIT
  if (value !== undefined && typeof value !== 'bigint') return UNFIT
  walk.places = value === undefined ? '"undefined"' : '"BigInt"'
  return value?.toString() ?? null
}

function convertObject(value: object, levels: number, walk: Walk): unknown {
  const prototype = Object.getPrototypeOf(value)
  const shape = prototype === Date.prototype ? 'Date' : shapeOf(value, prototype)
  if (shape === 'Date') {
    for (const _ in value) return UNFIT
    walk.places = '"Date"'
    return toIsoText(value as Date)
  }
  const isPlain = shape === 'array' || (shape === 'object' && prototype !== null)
  if (!isPlain || hasToJson(value) || hasHiddenProperties(value)) return UNFIT
  const converted =
    shape === 'array'
      ? convertItems(value as unknown[], levels, walk)
      : convertProperties(value as Record<string, unknown>, levels, walk)
  if (walk.size > walk.nextSample) {
    walk.nextSample = walk.size + SAMPLE_INTERVAL
    walk.samples ??= new Set()
    if (walk.samples.size === walk.samples.add(value).size) return UNFIT
  }
  return converted
}

/** The same as `date.toJSON()`, in less time for the years that have four digits. */
function toIsoText(date: Date): string | null {
  const year = date.getUTCFullYear()
  if (!(year >= 1000 && year <= 9999)) return date.toJSON()
  const month = date.getUTCMonth() + 1
  const day = date.getUTCDate()
  const hour = date.getUTCHours()
  const minute = date.getUTCMinutes()
  const second = date.getUTCSeconds()
  const milli = date.getUTCMilliseconds()
  // biome-ignore format: a line for each field, with the character that follows it
  return String.fromCharCode(
    digit(year / 1000), digit(year / 100), digit(year / 10), digit(year), 0x2d,
    digit(month / 10), digit(month), 0x2d,
    digit(day / 10), digit(day), 0x54,
    digit(hour / 10), digit(hour), 0x3a,
    digit(minute / 10), digit(minute), 0x3a,
    digit(second / 10), digit(second), 0x2e,
    digit(milli / 100), digit(milli / 10), digit(milli), 0x5a,
  )
}

const digit = (number: number): number => 0x30 + ((number | 0) % 10)

function convertProperties(object: Record<string, unknown>, levels: number, walk: Walk): unknown {
  let copy: Record<string, unknown> | undefined
  let places = ''
  for (const key in object) {
    const converted = convert(object[key], levels, walk)
    if (converted === UNFIT) return UNFIT
    walk.size += key.length + 1
    if (walk.places === '') continue
    places += `${copy ? ',' : '{'}${JSON.stringify(key)}:${walk.places}`
    walk.places = ''
    copy ??= { ...object }
    copy[key] = converted
  }
  if (copy) walk.places = `${places}}`
  return copy ?? object
}

function convertItems(items: unknown[], levels: number, walk: Walk): unknown {
  let copy: unknown[] | undefined
  let runs: Array<[start: number, count: number, places: string]> | undefined
  for (let index = 0; index < items.length; index++) {
    const item = items[index]
    const converted = item === undefined && !(index in items) ? UNFIT : convert(item, levels, walk)
    if (converted === UNFIT) return UNFIT
    if (walk.places === '') continue
    runs ??= []
    const run = runs.at(-1)
    if (run && run[0] + run[1] === index && run[2] === walk.places) run[1]++
    else runs.push([index, 1, walk.places])
    walk.places = ''
    copy ??= items.slice()
    copy[index] = converted
  }
  walk.size += items.length + 1
  if (runs) walk.places = `[[${runs.join('],[')}]]`
  return copy ?? items
}

/** Puts the types back into freshly parsed JSON. Throws if `places` does not match it. */
export function restoreTypes(value: unknown, places: Places): unknown {
  if (typeof places === 'string') return restoreType(value, places)
  const container = value as Record<string | number, unknown>
  if (typeof value !== 'object' || Array.isArray(value) !== Array.isArray(places)) throw misplaced()
  if (Array.isArray(places)) {
    let index = 0
    for (const [start, count, inner] of places) {
      // Runs that overlap or overrun would let a little damage cause a lot of work.
      const fits = Number.isInteger(start + count) && start + count <= (value as unknown[]).length
      if (!fits || start < index) throw misplaced()
      for (index = start; index < start + count; index++) {
        container[index] = restoreTypes(container[index], inner)
      }
    }
  } else {
    for (const key in places) {
      if (!Object.hasOwn(container, key)) throw misplaced()
      container[key] = restoreTypes(container[key], places[key] as Places)
    }
  }
  return value
}

function restoreType(value: unknown, type: string): unknown {
  if (typeof value === 'string') {
    if (type === 'Date') return new Date(value)
    if (type === 'BigInt') return BigInt(value)
    if (type === 'Number') return Number(value)
  } else if (value === null) {
    if (type === 'Date') return new Date(Number.NaN)
    if (type === 'undefined') return undefined
  }
  throw misplaced()
}

function misplaced(): Error {
  return new Error('its types do not match its JSON')
}
