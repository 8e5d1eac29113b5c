import type { Backend } from '../backends/backend.js'
import { aBoolean, anObject, anything, checkOptions, defined } from '../basics/arguments.js'
import { asyncDispose } from '../basics/dispose.js'
import { CacheError, show } from '../basics/errors.js'
import { parseLocation } from './location.js'
import type { Open } from './open.js'
import { OPEN_RULES, type OpenOptions } from './options.js'
import type { Store } from './store.js'

/** The options of `open`, and the region's location. */
export interface RegionOptions extends OpenOptions {
  /** The same as the first argument of `open`. */
  location?: string | URL | Backend | undefined
  /** `false` creates a store that keeps nothing, so that memoized functions always run. */
  enabled?: boolean | undefined
}

/** The configuration that `regions` takes. */
export interface RegionsOptions<Name extends string> {
  /** Options for every region, which a region's own options override. */
  defaults?: RegionOptions | undefined
  /** The regions by name. */
  regions: Readonly<Record<Name, RegionOptions>>
  /** `false` disables every region, regardless of its own `enabled`. */
  enabled?: boolean | undefined
}

/** Each store is also a property, unless its name is `get` or `close`. */
export type Regions<Name extends string> = AsyncDisposable & {
  /** Throws `NOT_FOUND` for an unknown name. */
  get(name: Name): Store
  /** Closes every region. */
  close(): Promise<void>
} & { readonly [Key in Exclude<Name, 'get' | 'close' | 'then'>]: Store }

export async function regionsWith<Name extends string>(
  open: Open,
  options: RegionsOptions<Name>,
): Promise<Regions<Name>> {
  const rules = { location: anything, enabled: aBoolean, ...OPEN_RULES }
  checkOptions(options, { defaults: anObject, regions: anObject, enabled: aBoolean }, 'regions')
  anObject(options?.regions, 'regions')
  checkOptions(options.defaults, rules, 'defaults')
  const stores = new Map<string, Store>()
  const close = async (): Promise<void> => {
    await Promise.all([...stores.values()].map((store) => store.close()))
  }
  try {
    for (const [name, own] of Object.entries<RegionOptions>(options.regions)) {
      checkOptions(own, rules, `The region ${show(name)}`)
      const { location, enabled, ...rest } = { ...defined(options.defaults), ...defined(own) }
      const on = enabled !== false && options.enabled !== false
      const collection = collectionIn(location) ?? name
      const settings = { collection, ...rest, ...(!on && { shards: undefined }) }
      stores.set(name, await open(on ? location : 'null:', settings))
    }
  } catch (error) {
    await close()
    throw error
  }

  const get = (name: string): Store => {
    const store = stores.get(name)
    if (store) return store
    const known = [...stores.keys()].map(show).join(', ')
    throw new CacheError('NOT_FOUND', `There is no region ${show(name)}. The regions are ${known}.`)
  }
  return { ...Object.fromEntries(stores), get, close, [asyncDispose]: close } as Regions<Name>
}

function collectionIn(location: RegionOptions['location']): string | undefined {
  const isText = typeof location === 'string' || location instanceof URL
  return isText ? parseLocation(String(location)).options.collection : undefined
}
