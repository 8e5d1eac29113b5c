import { defineConfig } from '@playwright/test'
import { launchOptions } from './scripts/chromium.js'

export default defineConfig({
  testDir: 'e2e',
  projects: [
    { name: 'quick', testMatch: '**/*.spec.ts', testIgnore: '**/*.long.*' },
    { name: 'long', testMatch: '**/*.long.spec.ts' },
  ],
  timeout: 180_000,
  expect: { timeout: 20_000 },
  workers: 1,
  // The tests drive real browsers in real time. One that passes only when repeated is listed as flaky.
  retries: process.env.CI ? 1 : 0,
  reporter: 'list',
  use: { launchOptions: launchOptions() },
})
