import { type AnyFunction, aFunction, checkOptions } from '../basics/arguments.js'
import { CacheError } from '../basics/errors.js'
import type { Context } from '../store/context.js'
import { schemaFor } from '../store/reads.js'
import { answer } from './answer.js'
import { policyOf } from './call.js'
import { Identity } from './identity.js'
import { needLock } from './lock.js'
import {
  GET_OR_SET_RULES,
  type GetOrSetOptions,
  MEMOIZE_RULES,
  type MemoizeOptions,
} from './options.js'
import { wrap } from './wrapper.js'

export function memoizeAsync(context: Context, fn: AnyFunction, options?: object): AnyFunction {
  const identity = prepare(context, fn, options)
  return wrap(fn, identity, { context, access: (action) => promised(action, context) })
}

export function memoizeSync(context: Context, fn: AnyFunction, options?: object): AnyFunction {
  if (isAsyncFunction(fn)) {
    throw new CacheError('INVALID_ARGUMENT', 'sync.memoize takes no async function. Use memoize.')
  }
  const identity = prepare(context, fn, options)
  return wrap(fn, identity, { context, access: (action) => action(context), syncOnly: true })
}

function prepare(context: Context, fn: AnyFunction, options: MemoizeOptions = {}): Identity {
  aFunction(fn, 'The first argument of memoize')
  checkOptions(options, MEMOIZE_RULES, 'memoize')
  needLock(context, options)
  const identity = new Identity(fn, { ...options })
  identity.claim(context)
  return identity
}

/** An `async` call, without the extra microtasks that one takes to pass a promise on. */
export function promised(
  action: (context: Context) => unknown,
  context: Context,
): Promise<unknown> {
  try {
    return Promise.resolve(action(context))
  } catch (error) {
    return Promise.reject(error)
  }
}

export function isAsyncFunction(fn: unknown): boolean {
  return Object.prototype.toString.call(fn) === '[object AsyncFunction]'
}

export async function getOrSet(
  context: Context,
  key: string,
  load: () => unknown,
  options: GetOrSetOptions<unknown> = {},
): Promise<unknown> {
  context.calls.check()
  aFunction(load, 'The second argument of getOrSet')
  checkOptions(options, GET_OR_SET_RULES, 'getOrSet')
  needLock(context, options)
  const address = { collection: context.collection, key: context.keys.encode(key, options.version) }
  const policy = policyOf({ ...options, schema: options.schema ?? schemaFor(context, key) })
  const call = { context, policy, key, address, reservedTags: [], args: [], invoke: () => load() }
  return (await answer(call)).value
}
