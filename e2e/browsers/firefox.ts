import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { findProgram } from '../../scripts/system-packages.js'
import type { Launcher } from './launcher.js'
import { startProgram } from './process.js'

export const firefoxPath = process.env.FIREFOX_PATH || findProgram('firefox-esr', 'firefox')

/** Firefox's own services are off, and it looks up no name: the tests use a loopback address. */
export const OFFLINE_PREFERENCES = {
  'network.dns.disabled': true,
  'network.trr.mode': 5,
  'network.proxy.type': 0,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'app.normandy.enabled': false,
  'browser.region.network.url': '',
  'browser.region.update.enabled': false,
  'browser.safebrowsing.provider.mozilla.updateURL': '',
  'datareporting.policy.dataSubmissionEnabled': false,
  'dom.push.connection.enabled': false,
  'extensions.systemAddon.update.enabled': false,
  'media.gmp-manager.updateEnabled': false,
  'toolkit.telemetry.enabled': false,
}

/** It opens the given tabs and no others, also after it was killed. */
const STARTUP_PREFERENCES = {
  'browser.aboutwelcome.enabled': false,
  'browser.newtabpage.enabled': false,
  'browser.preonboarding.enabled': false,
  'browser.sessionstore.resume_from_crash': false,
  'browser.shell.checkDefaultBrowser': false,
  'browser.startup.homepage_override.mstone': 'ignore',
  'dom.allow_scripts_to_close_windows': true,
  'dom.ipc.processPrelaunch.enabled': false,
  'termsofuse.bypassNotification': true,
  'toolkit.startup.max_resumed_crashes': -1,
}

export const firefox: Launcher = {
  name: 'Firefox',
  missing: firefoxPath ? undefined : 'firefox-esr',
  async launch({ profile, urls, private: privately = false, quota }) {
    const preferences = Object.entries({
      ...OFFLINE_PREFERENCES,
      ...STARTUP_PREFERENCES,
      'browser.privatebrowsing.autostart': privately,
      'dom.quotaManager.temporaryStorage.fixedLimit': quota ? Math.ceil(quota / 1024) : -1,
    }).map(([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`)
    await mkdir(profile, { recursive: true })
    await writeFile(join(profile, 'user.js'), preferences.join(''))
    const args = ['--headless', '--no-remote', '--profile', profile, ...urls]
    return startProgram(firefoxPath, args, { HOME: profile, MOZ_CRASHREPORTER_DISABLE: '1' })
  },
}
