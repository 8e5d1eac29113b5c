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
  reporter: 'list',
  use: { launchOptions: launchOptions() },
})
