/** The operations that read an entry and write it in one atomic step. */
import type { Operation, StoredEntry } from '../backends/backend.js'
import { need } from '../backends/capabilities.js'
import { aNumber, anInteger, checkOptions, type Rules, rule } from '../basics/arguments.js'
import { type Awaitable, after } from '../basics/awaitable.js'
import { CacheError, show } from '../basics/errors.js'
import { decode } from '../values/decode.js'
import { encode } from '../values/encode.js'
import { type Context, needWritable } from './context.js'
import {
  GET_RULES,
  type GetOptions,
  has,
  KEY_RULES,
  type KeyOptions,
  lookUp,
  peek,
  readValue,
} from './reads.js'
import { atomically, inTurn } from './transactions/atomically.js'
import {
  commit,
  EXPIRY_RULES,
  type ExpiryOptions,
  expiryOf,
  prepareSet,
  put,
  SET_RULES,
  type SetOptions,
} from './writes.js'

export interface CounterOptions extends SetOptions {
  /** The starting value for a missing key. With `null`, that throws `NOT_FOUND`. Default: 0. */
  initial?: number | null | undefined
}

const COUNTER_RULES: Rules = {
  ...SET_RULES,
  initial: rule('a finite number or null', (value) => value === null || Number.isFinite(value)),
}

function update<T>(
  context: Context,
  call: string,
  stored: string[],
  work: (tx: Context) => Awaitable<T>,
): Awaitable<T> {
  need(context.backend, 'atomic', call)
  needWritable(context)
  return inTurn(context, stored, (own) => atomically(own, work, true))
}

function write<T>(
  tx: Context,
  event: 'set' | 'delete',
  key: string,
  operations: Operation[],
  result: T,
): Awaitable<T> {
  tx.emit(event, key)
  return after(commit(tx, { operations, now: tx.now() }), () => result)
}

export function add(
  context: Context,
  key: string,
  value: unknown,
  options?: SetOptions,
): Awaitable<boolean> {
  checkOptions(options, SET_RULES, 'add')
  const prepared = prepareSet(context, key, value, options, context.now())
  return context.calls.holdUntil(prepared, (operation) =>
    update(context, 'add', [operation.key], (tx) =>
      after(has(tx, key, { version: options?.version }), (taken) =>
        taken ? false : write(tx, 'set', key, [operation], true),
      ),
    ),
  )
}

export function touch(context: Context, key: string, options?: ExpiryOptions): Awaitable<boolean> {
  checkOptions(options, EXPIRY_RULES, 'touch')
  const stored = context.keys.encode(key, options?.version)
  const now = context.now()
  const expiresAt = expiryOf(context, options, now)
  return update(context, 'touch', [stored], (tx) =>
    after(peek(tx, stored), (found) => {
      if (!found) return false
      return write(tx, 'set', key, [put(tx, stored, found, { ...found, expiresAt }, now)], true)
    }),
  )
}

export function pop(context: Context, key: string, options?: GetOptions): Awaitable<unknown> {
  checkOptions(options, GET_RULES, 'pop')
  const removal = deletion(context, context.keys.encode(key, options?.version))
  return update(context, 'pop', [removal.key], (tx) =>
    after(lookUp(tx, key, options), (found) => {
      // Deleting a missing key still invalidates a load in flight.
      if (!found) {
        return after(commit(tx, { operations: [removal], now: tx.now() }), () => options?.default)
      }
      // Decoded first: a value that fails its schema stays where it is.
      return after(readValue(tx, key, found, options?.schema), (value) =>
        write(tx, 'delete', key, [removal], value),
      )
    }),
  )
}

/** `sign` is 1 for `incr` and -1 for `decr`. */
export function count(
  context: Context,
  key: string,
  sign: 1 | -1,
  by = 1,
  options?: CounterOptions,
): Awaitable<number> {
  const call = sign > 0 ? 'incr' : 'decr'
  aNumber(by, 'by')
  checkOptions(options, COUNTER_RULES, call)
  const stored = context.keys.encode(key, options?.version)
  const { codec } = context.options
  const { initial = 0 } = options ?? {}
  return update(context, call, [stored], (tx) =>
    after(peek(tx, stored), (found) => {
      if (!found && initial === null) throw notFound(key)
      const total = sumOf(key, found ? decode(found, key, codec) : initial, sign * by)
      const now = tx.now()
      const operation = found
        ? put(tx, stored, encode(total, codec), { ...found, storedAt: now }, now)
        : prepareSet(tx, key, total, options, now)
      return after(operation, (it) => write(tx, 'set', key, [it], total))
    }),
  )
}

function sumOf(key: string, value: unknown, step: number): number {
  if (typeof value !== 'number' || !Number.isFinite(value)) {
    throw new CacheError(
      'VALIDATION',
      `Cannot increment or decrement ${show(key)}: it holds ${show(value)}.`,
    )
  }
  const total = value + step
  const whole = Number.isSafeInteger(value) && Number.isSafeInteger(step)
  if (whole ? Number.isSafeInteger(total) : Number.isFinite(total)) return total
  throw new CacheError('TOO_LARGE', `Adding ${step} to ${show(key)} would lose precision.`)
}

export function moveVersion(
  context: Context,
  key: string,
  sign: 1 | -1,
  by = 1,
  options?: KeyOptions,
): Awaitable<number> {
  const call = sign > 0 ? 'incrVersion' : 'decrVersion'
  anInteger(by, 'by')
  checkOptions(options, KEY_RULES, call)
  need(context.backend, 'groups', call)
  const from = context.keys.encode(key, options?.version)
  const version = (options?.version ?? context.keys.version) + sign * by
  const to = context.keys.encode(key, version)
  return update(context, call, [from, to], (tx) =>
    after(peek(tx, from), (found: StoredEntry | undefined) => {
      if (!found) throw notFound(key)
      const operations = [deletion(tx, from), put(tx, to, found, found, tx.now())]
      return write(tx, 'set', key, operations, version)
    }),
  )
}

export function deletion({ collection }: Context, stored: string): Operation {
  return { type: 'delete', collection, key: stored }
}

function notFound(key: string): CacheError {
  return new CacheError('NOT_FOUND', `There is no live entry under ${show(key)}.`)
}
