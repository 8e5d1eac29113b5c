import { aSpan, checkOptions, integerFrom } from '../basics/arguments.js'
import type { AnyEntries } from '../store/system-collection.js'
import { type LeaseOptions, Permits } from './permits.js'

/** The options of `new Semaphore`. They are not stored, so pass the same ones everywhere. */
export interface SemaphoreOptions extends LeaseOptions {
  /** How many leases can be held at once. Default: 1. */
  permits?: number | undefined
}

/**
 * Admits a limited number of callers at once, across processes and tabs.
 *
 * @example
 * const downloads = new Semaphore(cache, 'downloads', { permits: 4 })
 * await downloads.run(({ signal }) => fetch(url, { signal }))
 */
export class Semaphore extends Permits {
  constructor(store: AnyEntries, name: string, options?: SemaphoreOptions) {
    checkOptions(options, { permits: integerFrom(1), ttl: aSpan }, 'Semaphore')
    super(store, 'Semaphore', name, options?.permits ?? 1, options)
  }
}
