// Where the tests get their browser.
import { execSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { chromium } from 'playwright'
import { canInstall, findProgram, installPackages } from './system-packages.js'

/** The CHROMIUM_PATH setting, else a Chromium on PATH, else the one that Playwright downloaded. */
export function findChromium() {
  return (
    process.env.CHROMIUM_PATH ||
    findProgram('chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable') ||
    [chromium.executablePath()].find(existsSync)
  )
}

export function ensureChromium() {
  if (findChromium()) return
  try {
    if (canInstall()) installPackages(['chromium'])
    else execSync('npx playwright install chromium', { stdio: 'inherit' })
  } catch (cause) {
    throw new Error(
      'The tests need Chromium. Install it (on Debian: sudo apt-get install chromium), ' +
        'or set CHROMIUM_PATH to a Chromium or Chrome executable.',
      { cause },
    )
  }
}

/** Options for Playwright's `launch`. The flags keep the browser from calling home. */
export const launchOptions = () => ({
  executablePath: findChromium(),
  args: ['--disable-background-networking', '--disable-component-update', '--disable-quic'],
})
