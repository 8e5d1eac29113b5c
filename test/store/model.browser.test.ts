import { it } from 'vitest'
import { runModel } from './model.js'

it.each([4, 5])('IndexedDB behaves as a Map does (seed %i)', (seed) =>
  runModel(`model-${crypto.randomUUID()}`, { seed, steps: 600 }),
)
