import { it } from 'vitest'
import { open } from '../../../src/lite.js'
import { runModel } from '../../store/model.js'
import { LITE, runSuite } from '../../testing/run-suite.js'

const fresh = () => `suite-${crypto.randomUUID()}`

runSuite('lite in IndexedDB', LITE, fresh, {}, open)

it.each([4, 5])('lite in IndexedDB behaves as a Map does (seed %i)', (seed) =>
  runModel(fresh(), { seed, steps: 600, open }),
)
