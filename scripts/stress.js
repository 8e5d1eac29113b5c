// `npm run stress`: the tests of processes, crashes, takeovers, faults and tabs, at full size.
// ISOCACHE_SEED=n draws other random moments and damage.
import './setup.js'
import { execSync } from 'node:child_process'

// Imported late, because this needs the dependencies that setup.js has just installed.
const { ensureChromium } = await import('./chromium.js')

const options = { stdio: 'inherit', env: { ...process.env, ISOCACHE_STRESS: '1' } }

ensureChromium()
// One file at a time, since each starts processes of its own.
execSync(
  'npx vitest run --project node --maxWorkers=1 --reporter=verbose test/backends/sqlite/',
  options,
)
execSync('npx playwright test e2e/tabs.spec.ts', options)
