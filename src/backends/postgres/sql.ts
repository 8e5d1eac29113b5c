/**
 * Quoting for SQL. Values are written as literals, because only a query without parameters can hold
 * several statements: a whole transaction and its timeout then take one round trip, and no prepared
 * statement ties a store to one connection of a pooler.
 */
import { checksum, viewOf } from '../../basics/bytes.js'
import { encodeText } from '../../basics/text.js'

/** Every column as the server's text, whatever parsers the app has registered with `pg`. */
export type ResultRow = Record<string, string | null>

/** Runs statements, and returns the rows of the last one. */
export type Run = (sql: string) => Promise<ResultRow[]>

/** The `E` form means the same under every setting of `standard_conforming_strings`. */
export function literal(value: string | number | boolean | null): string {
  return typeof value === 'string' ? `E'${value.replace(/['\\]/g, '$&$&')}'` : `(${value})`
}

export function textArray(values: readonly string[]): string {
  return `ARRAY[${values.map(literal).join(',')}]::text[]`
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

/** A number for an advisory lock. Two names that share one only wait for each other. */
export function lockId(name: string): number {
  const bytes = encodeText(name)
  return checksum(viewOf(bytes), 0, bytes.length)
}
