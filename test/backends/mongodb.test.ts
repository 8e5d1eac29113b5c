import { inspect } from 'node:util'
import { describe, expect, it } from 'vitest'
import { randomId } from '../../src/basics/bytes.js'
import { open } from '../../src/index.js'
import { failure } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'
import { CAPABILITIES } from './servers/capabilities.js'
import { freePort, HOST } from './servers/processes.js'
import { fresh, itDeclares } from './servers/stores.js'

const url = process.env.ISOCACHE_TEST_MONGODB_URL ?? ''
if (!url) console.warn('Skipping the suite on MongoDB: ISOCACHE_TEST_MONGODB_URL is not set.')

describe.skipIf(!url)('MongoDB at ISOCACHE_TEST_MONGODB_URL', () => {
  // The server outlives the run, so each has namespaces of its own.
  const run = randomId()
  itDeclares(CAPABILITIES.mongodb, () => url)
  runSuite('the behaviour suite', CAPABILITIES.mongodb, () => `${fresh(url)}-${run}`)
})

it.each([
  ['a server that is away', '', /ECONNREFUSED/],
  ['a parameter that the driver does not know', '?colour=red', /option/],
])('open names %s, and shows no password', async (_, query, reason) => {
  const location = `mongodb://ada:s3cret@${HOST}:${await freePort()}/app${query}`
  const error = await failure(open(location, { timeout: '4s' }))
  expect(error).toMatchObject({ code: 'UNAVAILABLE', message: expect.stringMatching(reason) })
  expect(inspect(error, { depth: 9 })).not.toMatch('s3cret')
})
