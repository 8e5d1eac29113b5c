import { fileURLToPath } from 'node:url'
import { build } from 'vite'

const path = (name) => fileURLToPath(new URL(name, import.meta.url))

/** Each contender's module in contenders/ and, for ours, its entry point in dist/. */
const CONTENDERS = {
  isocache: ['isocache', 'index'],
  'isocache/lite': ['isocache', 'lite'],
  'idb-keyval': ['idb-keyval'],
  localForage: ['localforage'],
  Dexie: ['dexie'],
  'Cache API': ['cache-api'],
}

/** The chunks of a minified production build of a page for one contender, the entry first. */
export async function bundle(page, contender) {
  const [module, entry] = CONTENDERS[contender]
  const alias = {
    '#contender': path(`contenders/${module}.js`),
    '#entry': path(`../../dist/browser/${entry}.js`),
  }
  const { output } = await build({
    configFile: false,
    logLevel: 'error',
    resolve: { alias },
    build: {
      write: false,
      modulePreload: false,
      rolldownOptions: { input: path(`pages/${page}.js`) },
    },
  })
  return output
}
