import { describe, expect, it } from 'vitest'
import { open as openSqlite } from '../../src/index.js'
import { behaviourSuite } from '../../src/testing/index.js'

export { LITE, SHARDED, SQLITE } from './capabilities.js'

/** Runs the behaviour suite on the locations that `fresh` gives, each with `settings`. */
export function runSuite(name, capabilities, fresh, settings = {}, open = openSqlite) {
  const locations = new WeakMap()
  const openAt = async (location, options) => {
    const store = await open(location, { ...settings, ...options })
    locations.set(store, location)
    return store
  }
  const lasting = !/^(memory|null):$/.test(fresh())
  behaviourSuite({
    name,
    capabilities,
    open: (options) => openAt(fresh(), options),
    reopen: lasting ? (first, options) => openAt(locations.get(first), options) : undefined,
    describe,
    it,
    expect,
  })
}
