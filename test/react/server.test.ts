import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()

test.each([
  ['import', 'await import'],
  ['require', 'require'],
])('with %s, a server renders the loading state and opens no store', (_, load) => {
  const path = join(folder(), 'cache.db')
  const script = `(async () => {
    const { createStore } = ${load}('isocache')
    const { useEntry, useMemoized } = ${load}('isocache/react')
    const store = createStore(${JSON.stringify(path)})
    const get = store.memoize(() => console.log('ran'), { name: 'get' })
    const App = () => [useEntry(store, 'key').loading, useMemoized(get).loading].join()
    console.log(require('react-dom/server').renderToString(require('react').createElement(App)))
  })()`
  const output = execFileSync(process.execPath, ['--input-type=commonjs', '-e', script])
  expect([String(output).trim(), existsSync(path)]).toEqual(['true,true', false])
})
