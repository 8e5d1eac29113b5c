// `npm test`: installs what is missing, builds, then runs Vitest and Playwright.
import './setup.js'
import { execSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { installMongod } from './mongodb.js'
import { canInstall, findProgram, installPackages } from './system-packages.js'

// Imported late, because these need the dependencies that setup.js has just installed.
const { ensureChromium } = await import('./chromium.js')

/** Debian's packages that some tests need, each with a check that it is there. */
const PACKAGES = {
  sqlite3: () => findProgram('sqlite3'),
  'redis-server': () => findProgram('redis-server'),
  memcached: () => findProgram('memcached'),
  postgresql: () => existsSync('/usr/lib/postgresql'),
  'firefox-esr': () => findProgram('firefox-esr', 'firefox'),
  'python3-diskcache': () => existsSync('/usr/lib/python3/dist-packages/diskcache'),
}

ensureChromium()
if (canInstall()) installPackages(Object.keys(PACKAGES).filter((name) => !PACKAGES[name]()))
installMongod()

execSync('npx vitest run', { stdio: 'inherit' })
execSync('npx playwright test', { stdio: 'inherit' })
