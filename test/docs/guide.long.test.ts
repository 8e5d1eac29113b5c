/** Builds each program of docs/guide.md from its examples, and uses it as the text says. */
import { appendFileSync, cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { context } from 'esbuild'
import { chromium } from 'playwright'
import { afterEach, beforeEach, expect, it, onTestFinished } from 'vitest'
import { run, start } from '../../e2e/installed/tools.js'
import { launchOptions } from '../../scripts/chromium.js'
import { scratchFolders } from '../testing/scratch.js'
import { homeIn, linkModules, mockGitHub } from './project.js'

const NODE = process.execPath
const scratchFolder = scratchFolders()
const sections = readFileSync('docs/guide.md', 'utf8').split(/^## /m)
const section = (title) => sections.find((it) => it.startsWith(`${title}\n`))

let github: Awaited<ReturnType<typeof mockGitHub>>
beforeEach(async () => {
  github = await mockGitHub()
})
afterEach(() => github.close())

/** The first line of an example names its file. A second example for a file goes at its end. */
function project(...titles) {
  const folder = linkModules(scratchFolder())
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
  const text = ['Setup', ...titles].map(section).join('')
  for (const [, path, code] of text.matchAll(/^```(?:js|html)\n\S+ ([\w./]+).*?\n(.*?)^```$/gms)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    appendFileSync(join(folder, path), github.redirect(code))
  }
  return folder
}

/** Does what the guide's esbuild command does, on a free port, and starts a browser. */
async function openSite(folder, entryPoints) {
  const outdir = join(folder, 'public')
  const options = { absWorkingDir: folder, entryPoints, outdir, bundle: true, write: false }
  const bundler = await context({ ...options, format: 'esm' })
  onTestFinished(() => bundler.dispose())
  const { port } = await bundler.serve({ servedir: outdir, host: '127.0.0.1', port: 0 })
  const browser = await chromium.launch(launchOptions())
  onTestFinished(() => browser.close())
  const profile = await browser.newContext()
  async function newTab() {
    const page = await profile.newPage()
    await page.goto(`http://127.0.0.1:${port}`)
    return page
  }
  return { newTab, stop: () => bundler.dispose() }
}

const shows = (page, name) => page.getByRole('heading', { name }).waitFor()

it('the web app hits after a reload, and refreshes every tab', async () => {
  const { newTab } = await openSite(project('A web app'), ['page.js'])
  const first = await newTab()
  await shows(first, 'The Octocat')
  await first.reload()
  await shows(first, 'The Octocat')
  const second = await newTab()
  await shows(second, 'The Octocat')
  expect(github.requests).toBe(1)

  github.name = 'Mona'
  await second.getByRole('button').click()
  await shows(second, 'Mona')
  await shows(first, 'Mona')
})

it('the offline app loads without its server or the API, a day later', async () => {
  const site = await openSite(project('A web app', 'An offline app'), ['page.js', 'sw.js'])
  const page = await site.newTab()
  await shows(page, 'The Octocat')
  await page.waitForFunction(() => navigator.serviceWorker.controller)
  await page.reload()
  await shows(page, 'The Octocat')

  await Promise.all([site.stop(), github.close()])
  await page.clock.setFixedTime(Date.now() + 86_400_000)
  const failure = page.waitForEvent('requestfailed', (it) => it.url().endsWith('/users/octocat'))
  await page.reload()
  await failure
  await shows(page, 'The Octocat')
  expect(github.requests).toBe(1)
})

it('the Electron app makes no request on its second start', async () => {
  const folder = project('An Electron app')
  const standIn = join(folder, 'node_modules/electron')
  mkdirSync(standIn)
  cpSync('test/docs/electron.cjs', join(standIn, 'index.js'))
  const env = { LAUNCH_OPTIONS: JSON.stringify(launchOptions()) }
  expect(await run(folder, NODE, ['main.js'], env)).toBe('The Octocat')
  expect(await run(folder, NODE, ['main.js'], env)).toBe('The Octocat')
  expect(github.requests).toBe(1)
  expect(existsSync(join(folder, 'userData/cache.db'))).toBe(true)
})

it('the CLI tool hits on its second run, refreshes, clears, and needs no cache folder', async () => {
  const folder = project('A CLI tool')
  const node = (...args) => run(folder, NODE, args, homeIn(folder))
  expect(await node('profile.js', 'octocat')).toBe('The Octocat')
  github.name = 'Mona'
  expect(await node('profile.js', 'octocat')).toBe('The Octocat')
  expect(await node('profile.js', '--refresh', 'octocat')).toBe('Mona')
  const cli = resolve('dist/node/cli.js')
  expect(await node(cli, 'head', 'app:profiles')).toContain('Mona')
  expect(await node('profile.js', '--clear')).toBe('Entries removed: 1')
  await node('profile.js', 'octocat')
  await node(cli, 'clear', 'app:profiles')
  expect(await node(cli, 'keys', 'app:profiles')).toBe('')

  const belowAFile = homeIn(join(folder, 'package.json'))
  expect(await run(folder, NODE, ['profile.js', 'octocat'], belowAFile)).toContain('Mona')
})

it('two processes of the server share one cache', async () => {
  const folder = project('A server')
  for (const [, expected] of section('A server').matchAll(/^curl .* # (.*)$/gm)) {
    const server = await start(folder, NODE, ['server.js'], { PORT: '0' })
    onTestFinished(server.stop)
    expect(await (await fetch(`${server.url}/users/octocat`)).text()).toBe(expected)
  }
  expect(github.requests).toBe(1)
})

it('the example of a test passes', async () => {
  const args = ['--test', '--test-reporter=tap', 'users.test.js']
  expect(await run(project('Testing your code'), NODE, args)).toMatch(/^ok 1 - fetches a user/m)
  expect(github.requests).toBe(0)
})
