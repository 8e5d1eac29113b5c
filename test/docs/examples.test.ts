import { execFile } from 'node:child_process'
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { describe, expect, it } from 'vitest'
import { scratchFolders } from '../testing/scratch.js'

const scratchFolder = scratchFolders()

const pages = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => join('docs', name)),
]

/** An empty folder in which isocache and this project's dev dependencies can be imported. */
function projectFolder() {
  const folder = scratchFolder()
  const modules = join(folder, 'node_modules')
  mkdirSync(modules)
  symlinkSync(resolve('.'), join(modules, 'isocache'), 'junction')
  for (const name of readdirSync('node_modules').filter((it) => !it.startsWith('.'))) {
    symlinkSync(resolve('node_modules', name), join(modules, name), 'junction')
  }
  return folder
}

async function run(code) {
  const cwd = projectFolder()
  writeFileSync(join(cwd, 'example.mjs'), code)
  const env = { ...process.env, HOME: cwd, USERPROFILE: cwd, NO_COLOR: '1', FORCE_COLOR: undefined }
  return promisify(execFile)(process.execPath, ['example.mjs'], { cwd, env, timeout: 50_000 })
}

const oneLine = (text) => text.replace(/\s+/g, ' ').trim()

describe.each(pages)('%s', (page) => {
  const text = readFileSync(page, 'utf8')

  for (const { 1: code, index } of text.matchAll(/^```js\n(.*?)^```$/gms)) {
    const line = text.slice(0, index).split('\n').length
    it(`the example at line ${line} runs, and prints what it says`, async () => {
      const { stdout, stderr } = await run(code)
      expect(stderr).toBe('')
      let unread = oneLine(stdout)
      for (const [, promised] of code.matchAll(/\/\/ => (.*)$/gm)) {
        expect(unread).toContain(oneLine(promised))
        unread = unread.slice(unread.indexOf(oneLine(promised)) + oneLine(promised).length)
      }
    })
  }

  it('links only to files that exist', () => {
    const prose = text.replace(/^```.*?^```$/gms, '').replace(/`[^`]*`/g, '')
    const targets = [...prose.matchAll(/\]\((?!https?:)([^)#]+)[^)]*\)/g)].map(
      ([, target]) => target,
    )
    expect(targets.filter((target) => !existsSync(join(dirname(page), target)))).toEqual([])
  })
})
