// A minimal test runner for the behaviour suite, with Vitest's matchers.
import { chai, JestAsymmetricMatchers, JestChaiExpect, JestExtend } from '@vitest/expect'

for (const plugin of [JestExtend, JestChaiExpect, JestAsymmetricMatchers]) chai.use(plugin)

/** Runs the suite on the locations that `fresh` returns. Returns the number that passed, and the failures. */
export async function runSuite({ behaviourSuite, open, fresh, capabilities }) {
  const names = new WeakMap()
  const openAt = async (name, options) => {
    const store = await open(name, options)
    names.set(store, name)
    return store
  }
  const path = []
  const tests = []
  const it = (name, body) => tests.push({ name: [...path, name].join(' > '), body })
  behaviourSuite({
    name: 'the store',
    capabilities,
    open: (options) => openAt(fresh(), options),
    reopen: (first, options) => openAt(names.get(first), options),
    describe(name, body) {
      path.push(name)
      body()
      path.pop()
    },
    it: Object.assign(it, { skip() {} }),
    expect: chai.expect,
  })
  const failures = []
  for (const { name, body } of tests) {
    await body().catch((error) => failures.push(`${name}: ${error}`))
  }
  return { passed: tests.length - failures.length, failures }
}
