import { join } from 'node:path'
import { it } from 'vitest'
import { scratchFolders } from '../testing/scratch.js'
import { runModel } from './model.js'

const folder = scratchFolders()

it.each([
  { seed: 1, handles: 1 },
  { seed: 2, handles: 2 },
  { seed: 3, handles: 3 },
])('a file behaves as a Map does (seed $seed, $handles handles)', (run) =>
  runModel(join(folder(), 'cache.db'), { ...run, steps: 1000 }),
)
