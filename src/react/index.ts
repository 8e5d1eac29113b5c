/** `isocache/react`: hooks over `store.observe` and `memoized.observe`. */
import { useSyncExternalStore } from 'react'
import type { Store } from '../api/store.js'
import { type Observable, PENDING, type Snapshot } from '../store/observable.js'

// biome-ignore lint/suspicious/noExplicitAny: a store with any schemas will do
type Any = any

/** A server renders the loading state, and so must the first render that hydrates its HTML. */
const serverSnapshot = (): Snapshot<never> => PENDING

/** Needs no `useMemo`: an observable that has subscribers is the same object on every render. */
function useObservable<T>({ subscribe, getSnapshot }: Observable<T>): Snapshot<T> {
  return useSyncExternalStore(subscribe, getSnapshot, serverSnapshot)
}

/**
 * The value of `key`. The component renders again when any tab or process changes it.
 *
 * @example
 * const { value: theme = 'light' } = useEntry(cache, 'theme')
 */
export function useEntry<V, K, Key extends keyof K>(
  store: Store<V, K, Any>,
  key: Key,
): Snapshot<K[Key]>
export function useEntry<V>(store: Store<V, Any, Any>, key: string): Snapshot<V>
export function useEntry(store: Store<Any, Any, Any>, key: string): Snapshot<unknown> {
  return useObservable(store.observe(key))
}

/**
 * The result of `memoized(...args)`, which is loaded again when it is invalidated. Create
 * `memoized` outside the component. The arguments are compared by their key, not by identity.
 *
 * @example
 * const { value: user, error, loading } = useMemoized(getUser, id)
 */
export function useMemoized<A extends unknown[], T>(
  memoized: { observe(...args: A): Observable<T> },
  ...args: NoInfer<A>
): Snapshot<T> {
  return useObservable(memoized.observe(...args))
}
