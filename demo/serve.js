// `npm run demo`: builds the app, and serves it with its API on loopback.
import { fileURLToPath } from 'node:url'
import { build, preview } from 'vite'

const configFile = fileURLToPath(new URL('vite.config.js', import.meta.url))

// A service worker needs a build: the dev server has no fixed list of files for it to hold.
await build({ configFile })
const server = await preview({ configFile }).catch((error) => {
  console.error(`${error.message}. To choose another port: PORT=4871 npm run demo`)
  process.exit(1)
})
console.log(`The demo is at ${server.resolvedUrls.local[0]} (Ctrl+C stops it)`)
