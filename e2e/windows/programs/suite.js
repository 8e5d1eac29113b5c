// `suite.js PREFIX CAPABILITY…`: runs the behaviour suite on the locations that start with PREFIX.
import { open } from 'isocache'
import { behaviourSuite } from 'isocache/testing'
import { runSuite } from '../../support/suite-runner.js'

const [prefix, ...capabilities] = process.argv.slice(2)
const fresh = () => prefix + crypto.randomUUID()
console.log(JSON.stringify(await runSuite({ behaviourSuite, open, fresh, capabilities })))
