import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vite'
import { api } from './api.js'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))

/** Writes the service worker, with the names of the built files. SQLite's WASM is among them. */
const serviceWorker = {
  name: 'service-worker',
  generateBundle(_, bundle) {
    const assets = Object.keys(bundle).filter((name) => name.startsWith('assets/'))
    const code = readFileSync(here('app/service-worker.js'), 'utf8')
    const source = code.replace('BUILT_ASSETS', JSON.stringify(assets))
    this.emitFile({ type: 'asset', fileName: 'service-worker.js', source })
  },
}

const slowApi = {
  name: 'slow-api',
  configurePreviewServer(server) {
    server.middlewares.use('/api', api)
  },
}

export default defineConfig({
  root: here('app'),
  logLevel: 'warn',
  plugins: [serviceWorker, slowApi],
  // SQLite's WASM is inside the script, and takes it past the size at which Vite warns.
  build: { outDir: here('../.cache/demo-app'), emptyOutDir: true, chunkSizeWarningLimit: 800 },
  preview: {
    host: '127.0.0.1',
    // The port is part of the origin, and so of where the browser keeps the cache.
    port: Number(process.env.PORT || 4870),
    strictPort: true,
    cors: false,
  },
})
