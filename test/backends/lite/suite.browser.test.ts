import { it } from 'vitest'
import { open } from '../../../src/lite.js'
import { POLICIES, runEvictionModel } from '../../store/eviction-model.js'
import { runModel } from '../../store/model.js'
import { LITE, runSuite } from '../../testing/run-suite.js'

const fresh = () => `suite-${crypto.randomUUID()}`

runSuite('lite in IndexedDB', LITE, fresh, {}, open)

it.each([1, 2])('lite in IndexedDB behaves as a Map does (%i handles)', (handles) =>
  runModel(fresh(), { seed: 3 + handles, steps: 400, handles, open }),
)

it.each(POLICIES)('lite in IndexedDB evicts what the model of %s does', (policy) => {
  const location = fresh()
  return runEvictionModel(policy, 300, (options) => open(location, options))
})
