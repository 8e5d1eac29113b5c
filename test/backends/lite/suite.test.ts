import { it } from 'vitest'
import { open } from '../../../src/lite.js'
import { POLICIES, runEvictionModel } from '../../store/eviction-model.js'
import { runModel } from '../../store/model.js'
import { LITE, runSuite } from '../../testing/run-suite.js'

const fresh = () => `memory:${crypto.randomUUID()}`

runSuite('lite in memory', LITE, fresh, {}, open)

it.each([1, 2, 3])('lite in memory behaves as a Map does (seed %i)', (seed) =>
  runModel(fresh(), { seed, steps: 1000, open }),
)

it.each(POLICIES)('lite in memory evicts what the model of %s does', (policy) => {
  const location = fresh()
  return runEvictionModel(policy, 1500, (options) => open(location, options))
})
