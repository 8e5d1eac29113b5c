import type { Store } from '../../api/store.js'
import { aFunction, aString, checkOptions } from '../../basics/arguments.js'
import { invalid } from '../../basics/errors.js'
import { GET_OR_SET_RULES, type GetOrSetOptions } from '../../memoize/options.js'
import { contextOf } from '../../store/context.js'
import { hashKey } from '../../values/hash-key.js'

/** The key of a fragment in its store, for `store.delete`. */
export function fragmentKey(name: string, varyOn: readonly unknown[] = []): string {
  aString(name, 'The name of a fragment')
  if (!Array.isArray(varyOn)) throw invalid('varyOn', 'an array', varyOn)
  return `fragment:${name}:${hashKey(varyOn)}`
}

/**
 * A part of a page, rendered once for each list of values in `varyOn`. It takes the options of
 * `getOrSet`.
 *
 * @example
 * const html = await fragment(store, 'sidebar', [user.id], () => sidebar(user), { ttl: '10m' })
 */
export async function fragment<T = string>(
  store: Store<unknown, object>,
  name: string,
  varyOn: readonly unknown[],
  render: () => T | PromiseLike<T>,
  options?: GetOrSetOptions<T>,
): Promise<T> {
  contextOf(store) // Refuses what is no store.
  aFunction(render, 'render')
  checkOptions(options, GET_OR_SET_RULES, 'fragment')
  return store.getOrSet(fragmentKey(name, varyOn), render, options)
}
