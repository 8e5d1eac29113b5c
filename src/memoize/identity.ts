/** What a memoized function is called in the store. Two functions never get one default name. */
import { reservedTag } from '../backends/reserved-names.js'
import type { AnyFunction } from '../basics/arguments.js'
import { randomId } from '../basics/bytes.js'
import { CacheError, show } from '../basics/errors.js'
import type { Context } from '../store/context.js'
import type { Session } from '../store/session.js'
import { digest } from '../values/hash-key.js'
import type { MemoizeOptions } from './options.js'
import { sourceOf } from './warnings.js'

/** What is known about the functions on one opened store. */
interface Registry {
  /** The first function that took each default name. */
  readonly owners: Map<string, AnyFunction>
  readonly warnings: Set<string>
}

const registries = /* @__PURE__ */ new WeakMap<Session, Registry>()
const suffixes = /* @__PURE__ */ new WeakMap<AnyFunction, string>()

export class Identity {
  /** Every result has this, which is how `clear` finds those under a `cacheKey`. */
  readonly tag: string
  /** What the keys start with if the name identifies the function. */
  readonly sharedPrefix: string
  /** What the keys start with. */
  prefix: string
  readonly #isDefault: boolean
  #registry: Registry | undefined

  /** @param ownName What to call the function by default. */
  constructor(
    readonly fn: AnyFunction,
    readonly options: MemoizeOptions,
    readonly ownName = fn.name,
  ) {
    const { key, cacheKey, version } = options
    if (key && cacheKey) throw new CacheError('INVALID_ARGUMENT', 'Pass key or cacheKey, not both.')
    this.#isDefault = options.name === undefined && !cacheKey
    if (this.#isDefault && ownName === '') {
      throw new CacheError(
        'INVALID_ARGUMENT',
        'An anonymous function needs the name option, which identifies its results in the store.',
      )
    }
    const name = options.name ?? `${ownName}#${digest(sourceOf(fn)).slice(0, 12)}`
    const escaped = name.replace(/[%@]/g, encodeURIComponent)
    this.tag = reservedTag('memoize', name)
    this.sharedPrefix = version === undefined ? `${escaped}:` : `${escaped}@${version}:`
    this.prefix = this.sharedPrefix
    if (this.#isDefault && hidesSource(fn)) this.#isolate()
  }

  /**
   * Takes the default name on a store. A second function with the same name and source may be a
   * reloaded module's, or another closure from one factory. Nothing tells the two apart.
   */
  claim({ session, collection, keys }: Context): void {
    this.#registry = registries.get(session) ?? { owners: new Map(), warnings: new Set() }
    registries.set(session, this.#registry)
    if (!this.#isDefault) return
    const { fn } = this
    const { owners } = this.#registry
    const id = JSON.stringify([collection, keys.encode(this.sharedPrefix)])
    const hidden = hidesSource(fn)
    if (!hidden && (owners.get(id) ?? fn) === fn) {
      owners.set(id, fn)
      return
    }
    this.#isolate()
    this.warn(
      `${hidden ? 'is bound or wrapped' : 'has the name and source of another on this store'}, ` +
        'so its results cannot be found again later. Identify it with the `name` option.',
    )
  }

  /** Prints each warning once for a store. */
  warn(problem: string): void {
    const name = show(this.options.name ?? this.ownName)
    const message = `isocache: The memoized function ${name} ${problem}`
    if (!this.#registry?.warnings.has(message)) console.warn(message)
    this.#registry?.warnings.add(message)
  }

  /** Switches to keys that no other function has, in this process or a later one. */
  #isolate(): void {
    const suffix = suffixes.get(this.fn) ?? randomId()
    suffixes.set(this.fn, suffix)
    this.prefix = `${this.sharedPrefix}${suffix}:`
  }
}

/** Whether `fn` came from `bind`, `new Proxy` or Node's `promisify`, whose results all look alike. */
function hidesSource(fn: AnyFunction): boolean {
  const native = /^function ?([^(]*)\(\) \{\s*\[native code\]\s*\}$/.exec(sourceOf(fn))
  if (native) return native[1] !== fn.name
  return Reflect.get(fn, Symbol.for('nodejs.util.promisify.custom')) === fn
}
