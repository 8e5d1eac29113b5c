import { join } from 'node:path'
import { runSuite, SHARDED, SQLITE } from '../testing/run-suite.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()
const file = () => join(folder(), 'cache.db')

runSuite('memory', SQLITE, () => 'memory:')
runSuite('a file', SQLITE, file)
runSuite('files in 3 shards', SHARDED, file, { shards: 3 })
