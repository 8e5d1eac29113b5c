import { atomic } from './atomic.js'
import { conversions } from './conversions.js'
import { coordination } from './coordination.js'
import { deques } from './deques.js'
import { entries } from './entries.js'
import { events } from './events.js'
import { eviction } from './eviction.js'
import { expiry } from './expiry.js'
import { createSuite, type SuiteOptions } from './harness.js'
import { indexes } from './indexes.js'
import { invalidation } from './invalidation.js'
import { keys } from './keys.js'
import { lifecycle } from './lifecycle.js'
import { listings } from './listings.js'
import { memoize } from './memoize.js'
import { liveValues } from './memoize-observe.js'
import { memoizeRaces } from './memoize-races.js'
import { namespaces } from './namespaces.js'
import { refusals } from './refusals.js'
import { streams } from './streams.js'
import { syncView } from './sync-view.js'
import { transactions } from './transactions.js'
import { values } from './values.js'

export type { SuiteOptions } from './harness.js'

const FAMILIES = [
  entries,
  values,
  keys,
  expiry,
  listings,
  invalidation,
  namespaces,
  atomic,
  transactions,
  eviction,
  conversions,
  streams,
  events,
  syncView,
  memoize,
  memoizeRaces,
  liveValues,
  deques,
  indexes,
  coordination,
  lifecycle,
  refusals,
]

/**
 * Defines the tests that every backend must pass. A test that needs a capability which the backend
 * does not declare is skipped under that name, and the call must then throw `UNSUPPORTED`.
 *
 * @example
 * behaviourSuite({
 *   name: 'my backend',
 *   capabilities: ['storage', 'listing', 'purge'],
 *   open: (options) => open(myBackend(), options),
 *   describe,
 *   it,
 *   expect,
 * })
 */
export function behaviourSuite(options: SuiteOptions): void {
  const suite = createSuite(options)
  options.describe(options.name, () => {
    for (const family of FAMILIES) family(suite)
  })
}
