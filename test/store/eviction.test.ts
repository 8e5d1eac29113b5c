import { join } from 'node:path'
import { it } from 'vitest'
import { open } from '../../src/index.js'
import { scratchFolders } from '../testing/scratch.js'
import { POLICIES, runEvictionModel } from './eviction-model.js'

const folder = scratchFolders()

it.each(POLICIES)('%s evicts what its model does, across reopenings', (policy) => {
  const path = join(folder(), 'cache.db')
  return runEvictionModel(policy, 1500, (options) => open(path, options))
})
