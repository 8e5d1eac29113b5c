const { open } = require('isocache')
const { behaviourSuite } = require('isocache/testing')

let stores = 0

/** Defines the behaviour suite for each scheme in SUITE_CAPABILITIES, with a runner's functions. */
exports.defineSuites = (runner, folder = 'stores') => {
  for (const [scheme, capabilities] of Object.entries(JSON.parse(process.env.SUITE_CAPABILITIES))) {
    const locations = new WeakMap()
    const openAt = async (location, options) => {
      const store = await open(location, options)
      locations.set(store, location)
      return store
    }
    behaviourSuite({
      ...runner,
      name: scheme,
      capabilities,
      open: (options) => openAt(`${scheme}:${folder}/${stores++}`, options),
      reopen: (first, options) => openAt(locations.get(first), options),
    })
  }
}
