/** The system's Firefox, which Playwright cannot drive, through WebDriver BiDi. */
import { firefoxPath, OFFLINE_PREFERENCES } from '../browsers/firefox.js'

export { firefoxPath }

/** Starts Firefox on `profile`, gives what the page shows, and quits. */
export async function visitInFirefox(profile: string, url: string) {
  const { launch } = await import('puppeteer-core')
  const browser = await launch({
    browser: 'firefox',
    executablePath: firefoxPath,
    userDataDir: profile,
    extraPrefsFirefox: OFFLINE_PREFERENCES,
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
