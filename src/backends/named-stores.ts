/**
 * An engine's stores at `memory:NAME`, by name. They are on the global object under the symbol for
 * `id`, since bundlers and hot reloads evaluate a module more than once in a thread.
 */
export function namedStores<T>(id: string): Map<string, T> {
  const holder = globalThis as unknown as Record<symbol, Map<string, T> | undefined>
  const symbol = Symbol.for(id)
  holder[symbol] ??= new Map()
  return holder[symbol]
}
