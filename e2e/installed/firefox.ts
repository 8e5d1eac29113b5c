/** The system's Firefox, which Playwright cannot drive, through WebDriver BiDi. */
import { findProgram } from '../../scripts/system-packages.js'

export const firefoxPath = process.env.FIREFOX_PATH || findProgram('firefox-esr', 'firefox')

/** Firefox's own services are off, and it looks up no name: the tests use a loopback address. */
const PREFERENCES = {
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

/** Starts Firefox on `profile`, gives what the page shows, and quits. */
export async function visitInFirefox(profile: string, url: string) {
  const { launch } = await import('puppeteer-core')
  const browser = await launch({
    browser: 'firefox',
    executablePath: firefoxPath,
    userDataDir: profile,
    extraPrefsFirefox: PREFERENCES,
    timeout: 120_000,
  })
  try {
    const page = await browser.newPage()
    page.setDefaultTimeout(120_000)
    await page.goto(url)
    await page.waitForSelector('output')
    return await page.$eval('output', (output) => output.textContent)
  } finally {
    await browser.close()
  }
}
