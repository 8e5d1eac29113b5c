/**
 * Writes and reads a value as a table (docs/format.md, "Tables"). Each part of the value is a row,
 * and refers to its own parts by their row numbers, so shared parts and cycles are kept. The format
 * is that of devalue, whose own code would add 3 KB to every page for types that are never stored.
 */
import { classNamed, shapeOf } from './shapes.js'

/**
 * Returns the type and the fields to store for a part that has no row of its own kind, which
 * includes an object with the key `__proto__`.
 */
export type Reducer = (part: object) => [type: string, fields: unknown[]] | undefined
/** By type: rebuilds a part from its fields, which are unfinished if they refer back to it. */
export type Revivers = Readonly<Record<string, (fields: unknown) => unknown>>

/** The values that have no row, from the reference -1 downwards. -2 is {@link HOLE}. */
const CONSTANTS = [undefined, undefined, Number.NaN, Infinity, -Infinity, -0]
const HOLE = -2
/** Starts the row of an array that has its length, and then an index before each item. */
const SPARSE = -7

export function writeTable(root: unknown, reduce: Reducer): string {
  const rows: unknown[] = []
  const references = new Map<unknown, number>()

  function refer(part: unknown): number {
    if (!part || part === Infinity || part === -Infinity) {
      const constant = CONSTANTS.findIndex((it) => Object.is(it, part))
      if (constant >= 0) return -1 - constant
    }
    let reference = references.get(part)
    if (reference === undefined) {
      reference = rows.push(null) - 1
      references.set(part, reference)
      rows[reference] = rowOf(part)
    }
    return reference
  }

  function rowOf(part: unknown): unknown {
    const type = typeof part
    if (type === 'string' || type === 'number' || type === 'boolean' || part === null) return part
    if (type === 'bigint') return ['BigInt', String(part)]
    const reduced = reduce(part as object)
    if (reduced) return [reduced[0], refer(reduced[1])]
    const shape = shapeOf(part as object)
    const row: unknown[] = [shape]
    switch (shape) {
      case 'array':
        return rowOfArray(part as unknown[])
      case 'object': {
        const object = part as Record<string, unknown>
        const properties: Record<string, number> = {}
        for (const key of Object.keys(object)) properties[key] = refer(object[key])
        return Object.getPrototypeOf(part)
          ? properties
          : ['null', ...Object.entries(properties).flat()]
      }
      case 'Map':
        for (const [key, item] of part as Map<unknown, unknown>) row.push(refer(key), refer(item))
        return row
      case 'Set':
        for (const item of part as Set<unknown>) row.push(refer(item))
        return row
      case 'Date':
        return [shape, (part as Date).toJSON() ?? '']
      case 'RegExp': {
        const { source, flags } = part as RegExp
        return flags ? [shape, source, flags] : [shape, source]
      }
      case 'URL':
      case 'URLSearchParams':
        return [shape, String(part)]
      default:
        // `analyzeValue` has accepted what the getter returned the first time.
        throw new Error('a getter returns another object each time')
    }
  }

  function rowOfArray(items: unknown[]): unknown[] {
    const { length } = items
    if (items.includes(undefined)) {
      const indexes = Object.keys(items).map(Number)
      // Whichever form has the shorter text. A hole takes 3 characters.
      const indexLength = String(length).length + 1
      if ((length - indexes.length - 1) * 3 > (indexes.length + 1) * indexLength) {
        const row = [SPARSE, length]
        for (const index of indexes) row.push(index, refer(items[index]))
        return row
      }
    }
    const row: number[] = []
    for (let index = 0; index < length; index++)
      row.push(index in items ? refer(items[index]) : HOLE)
    return row
  }

  const reference = refer(root)
  // Escaped as devalue does, so that equal values have equal texts whichever release wrote them.
  return JSON.stringify(reference < 0 ? reference : rows).replace(
    /[<\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`,
  )
}

/** Throws if the text is damaged. The work is in proportion to its length, whatever it asks for. */
export function readTable(text: string, revivers: Revivers): unknown {
  const table = JSON.parse(text)
  const rows = Array.isArray(table) ? table : []
  const parts: unknown[] = new Array(rows.length)

  function keep<T>(reference: number, part: T): T {
    parts[reference] = part
    return part
  }

  function read(reference: number): unknown {
    check(Number.isInteger(reference) && reference > SPARSE && reference < rows.length)
    if (reference < 0) return CONSTANTS[-1 - reference]
    const row = rows[reference]
    if (typeof row !== 'object' || row === null) return row
    if (reference in parts) return parts[reference]
    if (!Array.isArray(row)) {
      check(!Object.hasOwn(row, '__proto__'))
      const object = keep<Record<string, unknown>>(reference, {})
      for (const key of Object.keys(row)) object[key] = read(row[key])
      return object
    }
    if (typeof row[0] !== 'string') return readArray(row, keep(reference, []))
    const [type, first, second] = row
    switch (type) {
      case 'null': {
        const object = keep(reference, Object.create(null))
        for (let at = 1; at < row.length; at += 2) object[row[at]] = read(row[at + 1])
        return object
      }
      case 'Map': {
        const map = keep(reference, new Map())
        for (let at = 1; at < row.length; at += 2) map.set(read(row[at]), read(row[at + 1]))
        return map
      }
      case 'Set': {
        const set = keep(reference, new Set())
        for (let at = 1; at < row.length; at++) set.add(read(row[at]))
        return set
      }
      case 'BigInt':
        return keep(reference, BigInt(first))
      case 'Date':
        return keep(reference, new Date(first))
      case 'RegExp':
        return keep(reference, new RegExp(first, second))
      case 'URL':
      case 'URLSearchParams':
        return keep(reference, new (classNamed(type))(first))
      default:
        // The first row of typed JSON has its fields in place of a reference to them.
        if (Array.isArray(first)) row[1] = rows.push(first) - 1
        // Fields are an array, which is kept before it is filled, so a cycle through them ends.
        check(Object.hasOwn(revivers, type) && typeof rows[row[1]]?.[0] === 'number')
        return keep(reference, revivers[type]?.(read(row[1])))
    }
  }

  function readArray(row: number[], items: unknown[]): unknown[] {
    if (row[0] === SPARSE) {
      // A vast length first makes V8 keep the items in a dictionary, and allocate none for holes.
      items.length = 2 ** 32 - 1
      items.length = row[1] as number
      for (let at = 2; at < row.length; at += 2) {
        const index = row[at] as number
        check(index === index >>> 0 && index < items.length)
        items[index] = read(row[at + 1] as number)
      }
    } else {
      for (let at = 0; at < row.length; at++) {
        if (row[at] === HOLE) items.length++
        else items.push(read(row[at] as number))
      }
    }
    return items
  }

  return read(rows === table ? 0 : table)
}

function check(holds: boolean): void {
  if (!holds) throw new Error('a row of its table is not valid')
}
