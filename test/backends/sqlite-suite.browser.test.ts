import { runSuite, SHARDED, SQLITE } from '../testing/run-suite.js'

const database = () => `suite-${crypto.randomUUID()}`

runSuite('IndexedDB', SQLITE, database)
runSuite('IndexedDB in 3 shards', SHARDED, database, { shards: 3 })
