import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test as base, expect, type Page } from '@playwright/test'
import { open } from '../dist/node/index.js'
import { expectAccessible, tabTo } from './support/looks.js'
import { serve } from './support/server.js'

const STRICT = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'"
const HOST_PAGE = `<!doctype html><html lang="en"><title>Host</title>
<link rel="icon" href="/host.css"><link rel="stylesheet" href="/host.css">
<main><h1>Host</h1><button>Mine</button><div id="here"></div></main></html>`
const HOST_STYLES = 'main { text-transform: uppercase } td, input { display: none }'

const test = base.extend({
  /** A page with a strict policy and styles of its own, and with `open` and `mountInspector`. */
  async host({ page }, use) {
    const site = await serve({
      '/': (_, response) => {
        const headers = { 'content-type': 'text/html', 'content-security-policy': STRICT }
        response.writeHead(200, headers).end(HOST_PAGE)
      },
      '/host.css': (_, response) =>
        response.writeHead(200, { 'content-type': 'text/css' }).end(HOST_STYLES),
    })
    await page.goto(site.url)
    await page.evaluate(async () => {
      const { open } = await import('/dist/browser/index.js')
      const { mountInspector } = await import('/dist/browser/inspector.js')
      const mount = (store) => mountInspector(document.querySelector('#here'), store)
      Object.assign(window, { openStore: open, mountInspector, mount })
    })
    const problems = problemsOf(page)
    await use(page)
    expect(problems).toEqual([])
    await site.close()
  },

  /** A file that this process has open, and `isocache inspect` on it in another. */
  async served({ page }, use) {
    const folder = await mkdtemp(join(tmpdir(), 'isocache-'))
    const path = join(folder, 'cache.db')
    const store = await open(path)
    await store.set('user:1', { name: 'Ada' }, { ttl: '2h', tags: ['users'] })
    const command = spawn(process.execPath, ['dist/node/cli.js', 'inspect', path])
    const exited = once(command, 'exit')
    const stop = () => command.kill() && exited
    let printed = ''
    command.stdout.on('data', (text) => {
      printed += text
    })
    await expect.poll(() => printed).toMatch(/http:\S+\s/)
    await use({ store, folder, stop, visit: () => page.goto(/http:\S+/.exec(printed)[0]) })
    await stop()
    await store.close()
    await rm(folder, { recursive: true })
  },
})

function problemsOf(page: Page) {
  const problems: string[] = []
  page.on('pageerror', (error) => problems.push(error.message))
  page.on('console', (line) => {
    if (line.type() === 'error' && !line.text().includes('img-src')) problems.push(line.text())
  })
  return problems
}

const press = (scope, name: string | RegExp) =>
  scope.getByRole('button', { name, exact: true }).click()
const keys = (page: Page) => page.locator('td.key')
const chart = (page: Page, name: string) => page.getByRole('group', { name, exact: true })

test.describe('mountInspector', () => {
  test('shows entries and figures live, by the store’s clock', async ({ host: page }) => {
    await page.evaluate(async () => {
      window.now = 0
      window.cache = await openStore('app', { clock: () => now })
      await cache.set('a', { at: new Date(0) }, { ttl: '90m', tags: ['dates'] })
      mount(cache)
    })
    const cells = [
      'a',
      '{ "at": Date(1970-01-01T00:00:00.000Z) }',
      'dates',
      /^\d+ B$/,
      '1h 30m',
      '',
    ]
    await expect(page.getByRole('cell')).toHaveText(cells)
    await expect(chart(page, 'Hit rate')).toContainText('no reads yet')

    await page.evaluate(async () => {
      window.now = 3_600_000
      await cache.collection('other').set('b', 'x'.repeat(5000))
      await Promise.all([cache.collection('other').get('b'), cache.getMany(['a', 'c', 'd', 'e'])])
    })
    await expect(page.locator('td.left')).toHaveText('30m')
    await expect(chart(page, 'Hit rate')).toContainText('40%2 of 5')
    await expect(chart(page, 'Size').getByRole('img')).toHaveAccessibleName(/\d+ B to 5\.\d+ kB/)

    await page.evaluate('now = 5_400_000')
    await expect(page.getByText('This collection is empty.')).toBeVisible()
    await press(page, 'other 1')
    await expect(keys(page)).toHaveText(['b'])
  })

  test('shows stored markup as text', async ({ host: page }) => {
    const markup = '<img src=x onerror=alert(1)><b>bold</b>'
    await page.evaluate(async (markup) => {
      const cache = await openStore('memory:', { collection: markup })
      await cache.set(markup, markup, { tags: [markup] })
      mount(cache)
    }, markup)
    await expect(page.getByRole('cell')).toContainText([markup, markup, markup])
    await expect(chart(page, 'Collections')).toContainText(markup)
    await keys(page).getByRole('button').click()
    await expect(page.getByRole('region', { name: 'Value' })).toHaveText(`"${markup}"`)
    await expect(page.locator('img, b')).toHaveCount(0)
  })

  test('keeps its styles and the page’s apart, and leaves no trace', async ({ host: page }) => {
    const look = () =>
      page.evaluate(() => [
        document.documentElement.outerHTML,
        document.adoptedStyleSheets.length,
        getComputedStyle(document.querySelector('button')).borderRadius,
      ])
    const before = await look()
    await page.evaluate(async () => {
      window.cache = await openStore('memory:')
      await cache.set('a', 1)
      window.unmount = mount(cache)
    })
    await expect(keys(page)).toBeVisible()
    await expect(page.locator('td.value')).toHaveCSS('text-transform', 'none')
    await expect(page.locator('.panel')).toHaveCSS('border-radius', '12px')
    expect((await look()).slice(1)).toEqual(before.slice(1))
    await page.evaluate('unmount(); unmount()')
    expect(await look()).toEqual(before)
    expect(await page.evaluate('cache.get("a")')).toBe(1)
  })

  test('views, deletes and evicts by keyboard alone', async ({ host: page }) => {
    await page.evaluate(async () => {
      window.cache = await openStore('memory:')
      await cache.setMany({ a: 1, b: 2, c: 3 })
      await cache.setMany({ d: 4, e: 5 }, { tags: ['old'] })
      mount(cache)
    })
    const button = (name: string) => page.getByRole('button', { name, exact: true })
    const choose = async (target) => {
      await tabTo(page, target)
      await page.keyboard.press('Enter')
    }
    const dialog = page.getByRole('dialog')

    await choose(button('a'))
    await expect(dialog.getByRole('region', { name: 'Value' })).toHaveText('1')
    await page.keyboard.press('Escape')
    await expect(button('a')).toBeFocused()
    await page.evaluate('cache.setMany({ 0: 0, a: "new" })')
    await expect(keys(page)).toHaveText(['0', 'a', 'b', 'c', 'd', 'e'])
    await expect(button('a')).toBeFocused()

    await choose(button('Delete a'))
    await choose(button('Cancel'))
    await choose(button('Delete b'))
    await choose(button('Delete entry'))
    await expect(page.getByRole('status')).toHaveText('Deleted b.')
    await choose(button('c'))
    await choose(button('Delete entry'))
    await expect(keys(page)).toHaveText(['0', 'a', 'd', 'e'])

    await choose(button('old').first())
    await expect(keys(page)).toHaveText(['d', 'e'])
    await choose(button('Evict tag'))
    await choose(dialog.getByRole('button', { name: 'Evict tag' }))
    await expect(page.getByRole('status')).toHaveText('Evicted 2 entries tagged old.')
    expect(await page.evaluate('cache.keys()')).toEqual(['0', 'a'])
  })

  test('offers no change to a readOnly store, and says when it closes', async ({ host: page }) => {
    await page.evaluate(async () => {
      await (await openStore('app')).set('a', 1, { tags: ['t'] })
      window.cache = await openStore('app', { readOnly: true })
      mount(cache)
    })
    await press(page, 'a')
    await expect(page.getByRole('dialog').getByRole('button')).toHaveText(['Close'])
    await press(page, 'Close')
    await expect(page.getByText('SQLite, read-only')).toBeVisible()
    await expect(page.getByRole('button', { name: /Delete|Evict/ })).toHaveCount(0)
    await page.evaluate('cache.close()')
    await expect(page.getByRole('alert')).toContainText('The store is closed')
  })

  test('looks up single keys on a backend with no listing or snapshot', async ({ host: page }) => {
    await page.evaluate(async () => {
      const entries = new Map()
      const cache = await openStore({
        name: 'Map',
        capabilities: ['storage'],
        get: (_, key) => entries.get(key),
        scan: () => () => undefined,
        commit({ operations }) {
          for (const { key, entry } of operations) entries.set(key, entry)
          return { evicted: [] }
        },
        close() {},
      })
      await cache.set('user:1', 'Ada')
      mount(cache)
    })
    await expect(page.getByText('The Map backend cannot list its keys')).toBeVisible()
    await expect(page.getByRole('button', { name: /snapshot|Evict/ })).toHaveCount(0)
    await page.getByLabel('Look up a key').fill('user:1')
    await expect(page.locator('td.value')).toHaveText('"Ada"')
  })

  test('refuses what is not an element or a store', async ({ host: page }) => {
    await expect(page.evaluate('mountInspector(null, {})')).rejects.toThrow('an element of a page')
    await expect(page.evaluate('mount({})')).rejects.toThrow('must be a Store')
    await expect(page.locator('#here > *')).toHaveCount(0)
  })
})

test.describe('isocache inspect', () => {
  test('follows and changes a file that an app has open', async ({ page, served }) => {
    const { store, visit, folder, stop } = served
    const problems = problemsOf(page)
    const scripts: Promise<string>[] = []
    page.on('response', (reply) => reply.url().endsWith('.js') && scripts.push(reply.text()))
    await visit()
    await expect(keys(page)).toHaveText(['user:1'])
    await expect(chart(page, 'Hit rate')).toBeHidden()
    expect((await Promise.all(scripts)).join()).not.toContain('sqlite3_')

    await store.set('user:2', 'Alan')
    await press(page, 'Delete user:2')
    await press(page, 'Delete entry')
    await expect.poll(() => store.keys()).toEqual(['user:1'])

    const [download] = await Promise.all([
      page.waitForEvent('download'),
      press(page, 'Download snapshot'),
    ])
    await download.saveAs(join(folder, 'copy.db'))
    const copy = await open(join(folder, 'copy.db'))
    expect(await copy.entries()).toEqual([['user:1', { name: 'Ada' }]])
    await copy.close()

    expect(problems).toEqual([])
    await stop()
    await expect(page.getByRole('alert')).toContainText('Is isocache inspect still running?')
  })

  test('pages and searches 100,000 entries, 25 rows at a time', async ({ page, served }) => {
    const key = (n: number) => `item:${String(n).padStart(5, '0')}`
    await served.store.setMany(Array.from({ length: 99_999 }, (_, n) => [key(n), n]))
    await served.visit()
    await expect(page.getByText('1–25 of 100,000')).toBeVisible()
    await expect(keys(page)).toHaveCount(25)
    await press(page, 'Last page')
    await expect(keys(page).last()).toHaveText('user:1')
    await press(page, 'Previous page')
    await expect(keys(page).first()).toHaveText(key(99_950))
    await page.getByLabel('Search keys').fill('ITEM:777')
    await expect(page.getByText('1–25 of 100', { exact: true })).toBeVisible()
    await press(page, 'Next page')
    await expect(keys(page).first()).toHaveText(key(77_725))
  })

  test('passes axe in light and dark and at phone width, dialogs too', async ({ page, served }) => {
    const long = 'long'.repeat(100)
    await served.store.set(long, { long }, { tags: [long, 'a', 'b', 'c'] })
    await served.store.collection(long).set('', new Uint8Array(100_000))
    await served.visit()
    await expect(keys(page)).toHaveCount(2)
    await expectAccessible(page, page.locator('.panel'))
    await keys(page).first().getByRole('button').click()
    await expect(page.getByRole('region', { name: 'Whole key' })).toHaveText(long)
    await expectAccessible(page, page.getByRole('dialog'))
  })
})
