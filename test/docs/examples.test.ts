import { execFile } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { describe, expect, it, onTestFinished } from 'vitest'
import { scratchFolders } from '../testing/scratch.js'
import { homeIn, linkModules, mockGitHub } from './project.js'

const scratchFolder = scratchFolders()

const pages = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => join('docs', name)),
]

async function run(code) {
  const cwd = linkModules(scratchFolder())
  const github = await mockGitHub()
  onTestFinished(github.close)
  writeFileSync(join(cwd, 'example.mjs'), github.redirect(code))
  const env = { ...process.env, ...homeIn(cwd), NO_COLOR: '1', FORCE_COLOR: undefined }
  return promisify(execFile)(process.execPath, ['example.mjs'], { cwd, env, timeout: 50_000 })
}

const oneLine = (text) => text.replace(/\s+/g, ' ').trim()

const withoutExamples = (text) => text.replace(/^```.*?^```$/gms, '')

/** The fragments that GitHub makes of a page's headings. */
const anchorsOf = (page) =>
  [...withoutExamples(readFileSync(page, 'utf8')).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

describe.each(pages)('%s', (page) => {
  const text = readFileSync(page, 'utf8')

  // The guide's programs have several files each, and guide.long.test.ts runs them.
  const examples = page.endsWith('guide.md') ? [] : text.matchAll(/^```js\n(.*?)^```$/gms)

  for (const { 1: code, index } of examples) {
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

  it('links only to files and headings that exist', () => {
    const prose = withoutExamples(text).replace(/`[^`]*`/g, '')
    const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(
      ([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page
        return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor))
      },
    )
    expect(broken.map(([link]) => link)).toEqual([])
  })
})
