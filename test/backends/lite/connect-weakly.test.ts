import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'

test('a store that is never closed is collected, unless it has a watcher', () => {
  const script = `
    const { open } = await import('./dist/browser/lite.js')
    const { listeners } = await open('memory:shared').then(() =>
      globalThis[Symbol.for('isocache.lite.memory.1')].get('shared'))
    const heard = []
    await open('memory:shared').then((it) => void it.watch({}, ({ key }) => heard.push(key)))
    const use = async () => (await open('memory:shared')).getOrSet('loaded', () => 1)
    for (let count = 0; count < 20; count++) await use()
    for (let round = 0; round < 2000 && listeners.size > 1; round++) {
      gc()
      await new Promise((resolve) => setTimeout(resolve, 10))
    }
    const left = listeners.size
    await (await open('memory:shared')).set('later', 1)
    console.log(JSON.stringify([left, heard]))`
  const output = execFileSync(process.execPath, [
    '--expose-gc',
    '--input-type=module',
    '-e',
    script,
  ])
  expect(JSON.parse(output)).toEqual([1, ['loaded', 'later']])
})
