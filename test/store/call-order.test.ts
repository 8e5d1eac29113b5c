import { join } from 'node:path'
import { describe } from 'vitest'
import { scratchFolders } from '../testing/scratch.js'
import { testCallOrder } from './call-order.js'

const folder = scratchFolders()
const newPath = () => join(folder(), 'cache.db')

describe('on a file', () => testCallOrder(newPath))
describe('on shards', () => testCallOrder(newPath, { shards: 2, maxEntries: 100 }))
