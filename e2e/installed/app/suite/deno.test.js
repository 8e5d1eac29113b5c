import { createRequire } from 'node:module'
import { describe, it } from 'node:test'
import { defineSuites } from './define.cjs'

// Deno's own matchers are not on npm, so these are Jest's.
const { expect } = createRequire(import.meta.url)(process.env.EXPECT_PACKAGE)
const test = (name, body, timeout) => it(name, { timeout }, body)

defineSuites({ describe, it: Object.assign(test, { skip: it.skip }), expect })
