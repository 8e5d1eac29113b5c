import { it } from 'vitest'
import { open } from '../../../src/lite.js'
import { runModel } from '../../store/model.js'
import { LITE, runSuite } from '../../testing/run-suite.js'

const fresh = () => `memory:${crypto.randomUUID()}`

runSuite('lite in memory', LITE, fresh, {}, open)

it.each([1, 2, 3])('lite in memory behaves as a Map does (seed %i)', (seed) =>
  runModel(fresh(), { seed, steps: 1000, open }),
)
