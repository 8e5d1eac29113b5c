import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { playwright } from '@vitest/browser-playwright'
import { defineConfig, type ViteUserConfig } from 'vitest/config'
import { launchOptions } from './scripts/chromium.js'
import { asciiOnly, codeSplitting } from './scripts/chunks.js'
import * as nodeGlobals from './src/platform/node-globals.js'

const manifest = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'))

/** Entry points that work everywhere, by their name in dist/. */
const PORTABLE = {
  index: 'src/index.ts',
  http: 'src/http/index.ts',
  keyv: 'src/adapters/keyv.ts',
  unstorage: 'src/adapters/unstorage.ts',
  tanstack: 'src/adapters/tanstack.ts',
  react: 'src/react/index.ts',
  inspector: 'src/inspector/index.ts',
  testing: 'src/testing/index.ts',
}

/** Entry points that need Node's modules. */
const SERVER = { ...PORTABLE, 'http-node': 'src/http/node.ts' }

const platformFile = (name) => fileURLToPath(new URL(`src/platform/${name}`, import.meta.url))

/** Globals that a build replaces with a module's exports. Each module says why. */
const UNTRACKED = {
  'Date.now': [platformFile('untracked.ts'), 'now'],
  'Math.random': [platformFile('untracked.ts'), 'random'],
}
const NODE_GLOBALS = Object.fromEntries(
  Object.keys(nodeGlobals).map((name) => [name, [platformFile('node-globals.ts'), name]]),
)

/** The folders of dist/. Vite's mode chooses one. */
const BUILDS = {
  node: {
    entry: { ...SERVER, cli: 'src/cli/main.ts' },
    format: 'es',
    extension: 'js',
    inject: UNTRACKED,
  },
  browser: {
    // The last is the script of the page that `isocache inspect` serves.
    entry: { ...PORTABLE, lite: 'src/lite.ts', 'inspector-page': 'src/inspector/page.ts' },
    format: 'es',
    extension: 'js',
  },
  // For loaders that cannot `require` an ES module, such as Jest's.
  commonjs: {
    entry: SERVER,
    format: 'cjs',
    extension: 'cjs',
    inject: NODE_GLOBALS,
  },
}

/** The builds have their small dependencies inside, so a plain `<script type="module">` loads it. */
function library(name: string): ViteUserConfig['build'] {
  const { entry, format, extension, inject } = BUILDS[name]
  return {
    target: 'es2022',
    outDir: `dist/${name}`,
    minify: false,
    ssr: name !== 'browser',
    lib: { entry, formats: [format] },
    rolldownOptions: {
      external: Object.keys(manifest.peerDependencies ?? {}),
      transform: { inject },
      plugins: [asciiOnly()],
      preserveEntrySignatures: 'allow-extension',
      output: {
        entryFileNames: `[name].${extension}`,
        chunkFileNames: `chunks/[name]-[hash].${extension}`,
        codeSplitting: codeSplitting(),
        // The declarations have the documentation.
        comments: { jsdoc: false },
        // Jest allows `import()` only with a flag.
        dynamicImportInCjs: false,
      },
    },
  }
}

/** `npm test` leaves out the long tests. Vitest's `--exclude` flag does not reach projects. */
const EXCLUDED = process.env.ISOCACHE_TESTS === 'quick' ? ['**/*.long.*'] : []

export default defineConfig(({ mode }) => ({
  logLevel: 'warn',
  // Each file that Node has to find and load adds to the start of every script.
  ssr: mode in BUILDS ? { noExternal: ['devalue', 'idb-keyval', '@noble/hashes'] } : {},
  build: library(mode in BUILDS ? mode : 'node'),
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
