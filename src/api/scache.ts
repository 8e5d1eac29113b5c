import { can } from '../backends/capabilities.js'
import { type AnyFunction, aFunction, anObject, checkOptions } from '../basics/arguments.js'
import { isThenable } from '../basics/awaitable.js'
import { CacheError, show } from '../basics/errors.js'
import { claimName, identify } from '../memoize/identity.js'
import { needLock } from '../memoize/load.js'
import { isAsyncFunction, promised } from '../memoize/memoize.js'
import { MEMOIZE_RULES, type MemoizeOptions } from '../memoize/options.js'
import type { Memoized, MemoizedSync } from '../memoize/types.js'
import { namedAs, wrap } from '../memoize/wrapper.js'
import { type Context, contextOf, syncContext } from '../store/context.js'
import type { Open } from './open.js'
import type { Store } from './store.js'

// biome-ignore lint/suspicious/noExplicitAny: a store with any schemas will do
type AnyStore = Store<any, any>

/** The options of `memoize`, and the store to use. */
export interface ScacheOptions<F extends AnyFunction = AnyFunction> extends MemoizeOptions<F> {
  /** Default: the store that `open()` gives. Unless this is an open SQLite store, `fn` must be async. */
  store?: AnyStore | PromiseLike<AnyStore> | undefined
}

/** Wraps a function, or decorates a method. */
export interface Scache {
  <F extends AnyFunction>(method: F, context: ClassMethodDecoratorContext): F
  <F extends AnyFunction>(
    fn: F,
  ): ReturnType<F> extends PromiseLike<unknown> ? Memoized<F> : MemoizedSync<F>
}

/** The default store of each entry point. */
const defaultStores = /* @__PURE__ */ new WeakMap<Open, Promise<AnyStore>>()

export function scacheWith(open: Open, options: ScacheOptions = {}): Scache {
  checkOptions(options, { store: anObject, ...MEMOIZE_RULES }, 'scache')
  const { store, ...rest } = options
  return (fn: AnyFunction, method?: ClassMethodDecoratorContext): never => {
    refuseOtherDecorators(method)
    aFunction(fn, 'What scache wraps or decorates')
    const identity = identify(fn, rest, typeof method?.name === 'string' ? method.name : '')
    const claim = (opened: AnyStore): Context => {
      const context = contextOf(opened)
      needLock(context, rest)
      claimName(context, fn, identity, rest)
      return context
    }

    const ready = store && !isThenable(store) ? claim(store) : undefined
    if (ready && can(ready.backend, 'sync') && !isAsyncFunction(fn) && !rest.lock) {
      const context = syncContext(ready)
      return wrap(fn, rest, identity, (action) => action(context), false) as never
    }
    let context = ready
    const access = (action: (context: Context) => unknown): Promise<unknown> => {
      if (context) return promised(action, context)
      return Promise.resolve(store ?? openDefault(open)).then((opened) => {
        context ??= claim(opened)
        return action(context)
      })
    }
    return wrap(mustPromise(fn), rest, identity, access, false) as never
  }
}

/** `experimentalDecorators` passes a name where the standard passes a context. */
function refuseOtherDecorators(context: unknown): void {
  const { kind = 'method' } = Object(context)
  if (kind === 'method' && typeof context !== 'string') return
  throw new CacheError(
    'INVALID_ARGUMENT',
    'scache decorates methods only, and as a standard decorator: turn experimentalDecorators off.',
  )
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

/** Behind a promise, a synchronous function would silently become async for its callers. */
function mustPromise(fn: AnyFunction): AnyFunction {
  if (isAsyncFunction(fn)) return fn
  function checked(this: unknown, ...args: unknown[]): unknown {
    const result = fn.apply(this, args)
    if (isThenable(result)) return result
    throw new CacheError(
      'INVALID_ARGUMENT',
      `${show(fn.name)} is synchronous, and can only stay so with an open SQLite store and no ` +
        'lock. Pass such a store as the store option, or make the function async.',
    )
  }
  return namedAs(fn, checked)
}
