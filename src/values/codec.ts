import { type Rule, rule } from '../basics/arguments.js'
import { shapeOf } from './shapes.js'

/** How instances of one of your own types are stored. `encode` may return any storable value. */
// biome-ignore lint/suspicious/noExplicitAny: each codec has its own pair of types
export interface TypeCodec<T = any, Stored = any> {
  is(value: unknown): boolean
  encode(value: T): Stored
  decode(stored: Stored): T
}

/** Replaces the built-in encoding of whole values, for example with MessagePack or a cipher. */
// biome-ignore lint/suspicious/noExplicitAny: a serializer has its own pair of types
export interface Serializer<T = any, Stored = any> {
  encode(value: T): Stored
  decode(stored: Stored): T
}

/**
 * A serializer, or your own types by the name that they are stored under.
 *
 * @example
 * const codec = {
 *   Money: { is: (v) => v instanceof Money, encode: (m) => m.cents, decode: (c) => new Money(c) },
 * }
 */
export type Codec = Serializer | TypeCodecs
export type TypeCodecs = Readonly<Record<string, TypeCodec>>

const hasMethods = (value: unknown, ...names: string[]): boolean =>
  names.every((name) => typeof (value as Record<string, unknown> | null)?.[name] === 'function')

export function isSerializer(codec: unknown): codec is Serializer {
  return hasMethods(codec, 'encode', 'decode')
}

function isTypeCodecs(codec: unknown): boolean {
  if (typeof codec !== 'object' || codec === null || Array.isArray(codec)) return false
  const types = Object.values(codec)
  if (types.length > 0) return types.every((type) => hasMethods(type, 'is', 'encode', 'decode'))
  // `JSON`, a `Map` or an instance with other methods would be mistaken for an empty list of types.
  return shapeOf(codec) === 'object' && Reflect.ownKeys(codec).length === 0
}

export const aCodec: Rule = rule(
  '{ encode, decode }, or an object of { is, encode, decode } by type name',
  (codec) => isSerializer(codec) || isTypeCodecs(codec),
)
