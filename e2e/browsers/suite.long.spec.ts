import { fileURLToPath } from 'node:url'
import { expect, test } from '@playwright/test'
import { build } from 'esbuild'
import { LITE, SQLITE } from '../../test/testing/capabilities.js'
import { send } from '../support/server.js'
import { firefox } from './firefox.js'
import { describeEach } from './harness.js'
import { webkit } from './webkit.js'

const CAPABILITIES = { isocache: SQLITE, 'isocache/lite': LITE }

async function bundleRunner(): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL('suite.js', import.meta.url))],
    bundle: true,
    external: ['/dist/*'],
    format: 'esm',
    write: false,
  })
  return outputFiles[0].text
}

// Vitest runs the suite in Chromium.
describeEach(
  ({ entryPoint, launch }) => {
    test('passes the behaviour suite', async () => {
      test.setTimeout(900_000)
      const routes = { '/suite.js': send('text/javascript', await bundleRunner()) }
      const [tab] = (await launch({ routes })).tabs
      await tab.open()
      const { passed, failures } = await tab.evaluate(
        async (capabilities) => (await import('/suite.js')).runSuite(capabilities),
        CAPABILITIES[entryPoint],
      )
      expect(failures).toEqual([])
      expect(passed).toBeGreaterThan(150)
    })
  },
  [firefox, webkit],
)
