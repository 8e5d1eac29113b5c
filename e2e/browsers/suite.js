// Runs the behaviour suite on the page's entry point. It is bundled for the page.
import * as runner from '../support/suite-runner.js'

export async function runSuite(capabilities) {
  const { behaviourSuite } = await import('/dist/browser/testing.js')
  const fresh = () => crypto.randomUUID()
  return runner.runSuite({ behaviourSuite, open: isocache.open, fresh, capabilities })
}
