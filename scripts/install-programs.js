// Installs the programs that the long tests need. To add one, extend one of the two lists.
import { existsSync } from 'node:fs'
import { ensureChromium } from './chromium.js'
import { installCondaServers } from './conda.js'
import { canInstall, findProgram, installPackages } from './system-packages.js'
import { findMiniBrowser } from './webkit.js'
import { installWindowsNode } from './wine.js'

/** Debian's packages, each with a check that it is installed. */
const DEBIAN_PACKAGES = {
  'firefox-esr': () => findProgram('firefox-esr', 'firefox'),
  memcached: () => findProgram('memcached'),
  pgbouncer: () => existsSync('/usr/sbin/pgbouncer'),
  postgresql: () => existsSync('/usr/lib/postgresql'),
  'python3-diskcache': () => existsSync('/usr/lib/python3/dist-packages/diskcache'),
  'redis-server': () => findProgram('redis-server'),
  sqlite3: () => findProgram('sqlite3'),
  'webkit2gtk-driver': findMiniBrowser,
  xvfb: () => findProgram('Xvfb'),
}

/** Functions that install everything else. Each does nothing if its program is already there. */
const INSTALLERS = [ensureChromium, installCondaServers, installWindowsNode]

const missing = Object.keys(DEBIAN_PACKAGES).filter((name) => !DEBIAN_PACKAGES[name]())
if (canInstall()) installPackages(missing)
else if (missing.length > 0) console.warn(`Some tests need these packages: ${missing.join(' ')}`)

for (const install of INSTALLERS) await install()
