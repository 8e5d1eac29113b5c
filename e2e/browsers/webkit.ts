/** WebKitGTK's MiniBrowser on a virtual display. Its WebDriver would allow only private windows. */
import { once } from 'node:events'
import { findProgram } from '../../scripts/system-packages.js'
import { findMiniBrowser } from '../../scripts/webkit.js'
import type { Launcher } from './launcher.js'
import { startProgram } from './process.js'

const miniBrowser = findMiniBrowser()
const xvfb = findProgram('Xvfb')

/** It needs no desktop, no GPU and no proxy. */
const ENVIRONMENT = {
  DBUS_SESSION_BUS_ADDRESS: 'disabled:',
  GDK_BACKEND: 'x11',
  GIO_USE_PROXY_RESOLVER: 'dummy',
  GSETTINGS_BACKEND: 'memory',
  NO_AT_BRIDGE: '1',
  WEBKIT_DISABLE_COMPOSITING_MODE: '1',
  XDG_CACHE_HOME: '',
  XDG_DATA_HOME: '',
}

export const webkit: Launcher = {
  name: 'WebKit',
  missing: miniBrowser && xvfb ? undefined : 'webkit2gtk-driver and xvfb',
  async launch({ profile, urls, private: privately }) {
    const display = startProgram(xvfb, ['-displayfd', '3', '-nolisten', 'tcp'])
    const [number] = await Promise.race([once(display.child.stdio[3], 'data'), display.failed])
    const browser = startProgram(miniBrowser, [...(privately ? ['--private'] : []), ...urls], {
      ...ENVIRONMENT,
      DISPLAY: `:${Number(number)}`,
      HOME: profile,
    })
    return { failed: browser.failed, kill: () => browser.kill().then(display.kill) }
  },
}
