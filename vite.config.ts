import { readFileSync } from 'node:fs'
import { playwright } from '@vitest/browser-playwright'
import { defineConfig, type ViteUserConfig } from 'vitest/config'
import { launchOptions } from './scripts/chromium.js'

const manifest = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'))

/** Entry points that work everywhere, by their name in dist/. */
const PORTABLE = {
  index: 'src/index.ts',
  http: 'src/http/index.ts',
  keyv: 'src/adapters/keyv.ts',
  unstorage: 'src/adapters/unstorage.ts',
  tanstack: 'src/adapters/tanstack.ts',
  inspector: 'src/inspector/index.ts',
  testing: 'src/testing/index.ts',
}

/** Entry points that need Node's modules. */
const NODE_ONLY = { 'http-node': 'src/http/node.ts', cli: 'src/cli/main.ts' }

/** The script of the page that `isocache inspect` serves. */
const BROWSER_ONLY = { 'inspector-page': 'src/inspector/page.ts' }

/** The builds have their small dependencies inside, so a plain `<script type="module">` loads it. */
function library(target: 'node' | 'browser'): ViteUserConfig['build'] {
  const node = target === 'node'
  return {
    target: 'es2022',
    outDir: `dist/${target}`,
    minify: false,
    ssr: node,
    lib: {
      entry: { ...PORTABLE, ...(node ? NODE_ONLY : BROWSER_ONLY) },
      formats: ['es'],
    },
    rolldownOptions: {
      external: Object.keys(manifest.peerDependencies ?? {}),
      output: { entryFileNames: '[name].js', chunkFileNames: 'chunks/[name]-[hash].js' },
    },
  }
}

/** `npm test` leaves out the long tests. Vitest's `--exclude` flag does not reach projects. */
const EXCLUDED = process.env.ISOCACHE_TESTS === 'quick' ? ['**/*.long.*'] : []

export default defineConfig(({ mode }) => ({
  logLevel: 'warn',
  // Each file that Node has to find and load adds to the start of every script.
  ssr: mode === 'node' ? { noExternal: ['devalue', 'idb-keyval', '@noble/hashes'] } : {},
  build: library(mode === 'browser' ? 'browser' : 'node'),
  test: {
    testTimeout: 60_000,
    hookTimeout: 60_000,
    exclude: EXCLUDED,
    // `*.browser.test.ts` runs in Chromium, `*.shared.test.ts` there and in Node, the rest in Node.
    projects: [
      {
        extends: true,
        test: { name: 'node', include: ['test/**/*.test.ts'], exclude: ['**/*.browser.test.ts'] },
      },
      {
        extends: true,
        optimizeDeps: { entries: ['test/**/*.{browser,shared}.test.ts'] },
        test: {
          name: 'browser',
          include: ['test/**/*.{browser,shared}.test.ts'],
          browser: {
            enabled: true,
            headless: true,
            screenshotFailures: false,
            api: { host: '127.0.0.1' },
            provider: playwright({ launchOptions: launchOptions() }),
            instances: [{ browser: 'chromium' }],
          },
        },
      },
    ],
  },
}))
