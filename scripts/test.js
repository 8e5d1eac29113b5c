// `npm test`: builds, then runs every test file without `.long.` in its name. It needs only Chromium.
import './setup.js'
import { execSync } from 'node:child_process'

// Imported late, because this needs the dependencies that setup.js has just installed.
const { ensureChromium } = await import('./chromium.js')

ensureChromium()
execSync('npx vitest run', { stdio: 'inherit', env: { ...process.env, ISOCACHE_TESTS: 'quick' } })
execSync('npx playwright test --project quick', { stdio: 'inherit' })
