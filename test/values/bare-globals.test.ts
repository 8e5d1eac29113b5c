import { expect, it } from 'vitest'
import { start } from '../cli/isocache.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()
const entry = new URL('../../dist/node/index.js', import.meta.url)

it("imports and works without the globals that Jest's jsdom lacks", async () => {
  const program = `
    const lacking = 'TextEncoder TextDecoder Blob File Response Request Headers ReadableStream fetch structuredClone'
    for (const name of lacking.split(' ')) delete globalThis[name]
    const { open } = await import(${JSON.stringify(entry)})
    const value = { text: 'é😀'.repeat(2000), ascii: 'a'.repeat(2000), at: new Date(5) }
    const writer = await open('cache.db')
    await writer.setMany({ 'clé\\ud800': value, ascii: value.ascii })
    await writer.close()
    const reader = await open('cache.db')
    const { default: assert } = await import('node:assert/strict')
    assert.deepEqual(await reader.entries(), [['ascii', value.ascii], ['clé\\ud800', value]])
    console.log('equal')`
  const args = ['--input-type=module', '-e', program]
  const { stdout, stderr } = await start(process.execPath, args, { cwd: folder() }).ended
  expect([stdout, stderr]).toEqual(['equal\n', ''])
})
