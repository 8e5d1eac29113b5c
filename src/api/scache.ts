import { can } from '../backends/capabilities.js'
import { type AnyFunction, aFunction, anObject, checkOptions } from '../basics/arguments.js'
import { isThenable } from '../basics/awaitable.js'
import { CacheError, show } from '../basics/errors.js'
import { Identity } from '../memoize/identity.js'
import { needLock } from '../memoize/lock.js'
import { isAsyncFunction, promised } from '../memoize/memoize.js'
import { MEMOIZE_RULES, type MemoizeOptions } from '../memoize/options.js'
import type {
  GenericAsyncSignature,
  GenericSignature,
  Memoized,
  MemoizedSync,
} from '../memoize/types.js'
import { sourceOf } from '../memoize/warnings.js'
import { type Binding, namedAs, wrap } from '../memoize/wrapper.js'
import { type Context, contextOf, syncContext } from '../store/context.js'
import type { Open } from './open.js'
import type { Store } from './store.js'

// biome-ignore lint/suspicious/noExplicitAny: a store with any schemas will do
type AnyStore = Store<any, any>

/** The options of `memoize`, and the store to use. */
export interface ScacheOptions<F extends AnyFunction = AnyFunction> extends MemoizeOptions<F> {
  /** Default: the store that `open()` returns. Unless this is an open SQLite store, `fn` must be async. */
  store?: AnyStore | PromiseLike<AnyStore> | undefined
}

/** Wraps a function, or decorates a method. */
export interface Scache {
  <F extends AnyFunction>(method: F, context: ClassMethodDecoratorContext): F
  <F extends AnyFunction>(
    target: object,
    name: string | symbol,
    descriptor: TypedPropertyDescriptor<F>,
  ): TypedPropertyDescriptor<F>
  <F extends AnyFunction>(
    fn: F,
  ): ReturnType<F> extends PromiseLike<unknown>
    ? GenericAsyncSignature<F> & Memoized<F>
    : GenericSignature<F> & MemoizedSync<F>
}

/** The default store of each entry point. */
const defaultStores = /* @__PURE__ */ new WeakMap<Open, Promise<AnyStore>>()

export function scacheWith(open: Open, options: ScacheOptions = {}): Scache {
  checkOptions(options, { store: anObject, ...MEMOIZE_RULES }, 'scache')
  const { store, ...rest } = options

  function memoize(fn: AnyFunction, name: string): AnyFunction {
    const identity = new Identity(fn, rest, name)
    const binding = bind(identity, store, () => openDefault(open))
    const wrapper = wrap(mustPromise(fn, binding.isSync), identity, binding)
    copyMetadata(fn, wrapper)
    return wrapper
  }

  return (target: object, member?: unknown, descriptor?: PropertyDescriptor): never => {
    // `experimentalDecorators` passes the prototype or the class, a name and a descriptor.
    if (typeof member === 'string' || typeof member === 'symbol') {
      if (typeof descriptor?.value !== 'function') throw notAMethod()
      const owner = typeof target === 'function' ? target : target.constructor
      descriptor.value = memoize(descriptor.value, `${owner.name}.${String(member)}`)
      return descriptor as never
    }
    const { kind = 'method', name } = Object(member)
    if (kind !== 'method') throw notAMethod()
    aFunction(target, 'What scache wraps or decorates')
    const fn = target as AnyFunction
    if (/^class\b[^(]/.test(sourceOf(fn))) throw notAMethod()
    return memoize(fn, fn.name || (typeof name === 'string' ? name : '')) as never
  }
}

function bind(
  identity: Identity,
  store: ScacheOptions['store'],
  openDefault: () => Promise<AnyStore>,
): Binding & { isSync(): boolean } {
  const { fn, options } = identity
  const claim = (opened: AnyStore): Context => {
    const context = contextOf(opened)
    needLock(context, options)
    identity.claim(context)
    return context
  }
  let context = store && !isThenable(store) ? claim(store) : undefined
  const maySync = context && !options.lock && ![fn, ...Object.values(options)].some(isAsyncFunction)
  let sync: Context | undefined
  return {
    keepsSync: Boolean(maySync),
    isSync: () => sync !== undefined,
    get context(): Context | undefined {
      return context
    },
    access(action): unknown {
      // A store from `createStore` may have opened since the last call.
      if (!sync && maySync && context?.session.isOpen && can(context.backend, 'sync')) {
        sync = syncContext(context)
      }
      if (context) return sync ? action(sync) : promised(action, context)
      return Promise.resolve(store ?? openDefault()).then((opened) => {
        context ??= claim(opened)
        return action(context)
      })
    },
  }
}

function notAMethod(): CacheError {
  return new CacheError('INVALID_ARGUMENT', 'scache decorates methods only.')
}

/** The part of `reflect-metadata` that is needed here. */
interface MetadataApi {
  getOwnMetadataKeys?(target: object): unknown[]
  getOwnMetadata(key: unknown, target: object): unknown
  defineMetadata(key: unknown, value: unknown, target: object): void
}

/** Decorators such as NestJS's `@Get()` keep their metadata on the method's function. */
function copyMetadata(from: AnyFunction, to: AnyFunction): void {
  const api = Reflect as unknown as MetadataApi
  for (const key of api.getOwnMetadataKeys?.(from) ?? []) {
    api.defineMetadata(key, api.getOwnMetadata(key, from), to)
  }
}

/** Nobody can listen to this store's errors, so the first one goes to the console. */
function openDefault(open: Open): Promise<AnyStore> {
  let warned = false
  const onError = (error: CacheError): void => {
    if (!warned) console.warn(`isocache: ${error.message}`)
    warned = true
  }
  const opening =
    defaultStores.get(open) ??
    open(undefined, { fallback: 'memory', onError }).catch((error) => {
      defaultStores.delete(open)
      throw error
    })
  defaultStores.set(open, opening)
  return opening
}

/** A synchronous function that had to wait for the store would silently become async. */
function mustPromise(fn: AnyFunction, isSync: () => boolean): AnyFunction {
  if (isAsyncFunction(fn)) return fn
  function checked(this: unknown, ...args: unknown[]): unknown {
    const result = fn.apply(this, args)
    if (isSync() || isThenable(result)) return result
    throw new CacheError(
      'INVALID_ARGUMENT',
      `${show(fn.name)} is synchronous, and can only stay so with an open SQLite store, no ` +
        'lock and no async callback. Pass such a store and await store.ready(), or make the function async.',
    )
  }
  return namedAs(fn, checked)
}
